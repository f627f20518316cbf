import copy
from functools import cache

import pytest
from hypothesis import HealthCheck, settings

import gridceed as gc

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

_load = cache(gc.load_network)


@pytest.fixture
def network():
    """A fresh copy of a named network. Loading one takes half a second."""
    return lambda name: copy.deepcopy(_load(name))
