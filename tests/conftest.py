import copy
from collections import Counter
from functools import cache
from gc import set_threshold

import pandas as pd
import pytest
from hypothesis import HealthCheck, settings

set_threshold(100_000)  # searching the libraries' objects for garbage is slow

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Of a sweep's cases, every third stays among the quick tests."""
    seen = Counter()
    for item in items:
        if item.get_closest_marker("sweep") and not item.get_closest_marker("slow"):
            if seen[item.function] % 3:
                item.add_marker(pytest.mark.slow)
            seen[item.function] += 1


def copying(load):
    """Like `load`, but each thing is loaded once and then copied."""
    once = cache(load)
    return lambda *arguments, **options: copy.deepcopy(once(*arguments, **options))


@pytest.fixture(scope="session", autouse=True)
def _bundled_cases_are_parsed_once():
    """pandapower takes half a second over each."""
    from pandapower.networks import power_system_test_cases as cases

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cases, "from_json", copying(cases.from_json))
        yield


@pytest.fixture(scope="session", autouse=True)
def _empty_tables_are_built_once():
    """pandapower takes a fifth of a second over those of each net that it creates or reads."""
    from pandapower import pandapowerNet

    build = getattr(pandapowerNet, "create_dataframes", None)  # older releases have none
    table = copying(lambda columns: build({"table": dict(columns)})["table"])

    def copied(data):
        data.update({name: table(tuple(entry.items())) for name, entry in data.items() if isinstance(entry, dict)})
        return data

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pandapowerNet, "create_dataframes", staticmethod(copied), raising=False)
        yield


@pytest.fixture(scope="session", autouse=True)
def _runpps_queries_are_not_parsed():
    """Parsing the same few takes a quarter of a small net's power flow."""
    query = pd.DataFrame.query
    known = {
        "in_service": lambda table: table["in_service"],
        "slack & in_service": lambda table: table["slack"] & table["in_service"],
        "in_service & (control_mode_ac == 'slack')": lambda table: (
            table["in_service"] & (table["control_mode_ac"] == "slack")
        ),
    }

    def quick(table, expression, **options):
        if expression in known and not options and table["in_service"].dtype == bool:
            return table[known[expression](table)]
        return query(table, expression, **options | {"level": options.get("level", 0) + 1})

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pd.DataFrame, "query", quick)
        yield


@pytest.fixture(scope="session", autouse=True)
def _a_false_bound_fails_the_test():
    """Whatever a test does with warnings, and also where workers would collect them."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("gridceed.judge.bound.warn", pytest.fail)
        yield


@pytest.fixture(scope="session")
def network():
    """A fresh copy of a named network."""
    from gridceed import load_network

    return copying(load_network)
