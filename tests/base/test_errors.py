import logging
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from gridceed.base.errors import GridceedWarning, collected_warnings, ignored_warnings, quiet_logger, warn


def in_another_thread(function, *arguments):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function, *arguments).result()


def test_each_thread_collects_its_own_warnings():
    both = threading.Barrier(2, timeout=60)

    def collect(message):
        with collected_warnings() as messages:
            both.wait()
            warn(message)
            both.wait()
        return messages

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(collect, ["a", "b"])) == [["a"], ["b"]]


def test_warnings_go_to_the_innermost_collector_and_otherwise_to_the_user():
    with pytest.warns(GridceedWarning) as shown:
        with collected_warnings() as outer:
            with collected_warnings() as inner:
                warn("inner")
            warn("outer")
            in_another_thread(warn, "elsewhere")
        warn("after")
    assert (inner, outer, [str(each.message) for each in shown]) == (["inner"], ["outer"], ["elsewhere", "after"])


@pytest.mark.parametrize("category", [Warning, FutureWarning])
def test_only_other_libraries_warnings_in_this_thread_are_ignored(category):
    with pytest.warns() as shown:
        with ignored_warnings(category):
            warnings.warn("dropped", FutureWarning, stacklevel=1)
            warn("ours")
            in_another_thread(warnings.warn, "elsewhere", FutureWarning)
        with ignored_warnings(FutureWarning):
            warnings.warn("another kind", RuntimeWarning, stacklevel=1)
        warnings.warn("after", FutureWarning, stacklevel=1)
    assert [str(each.message) for each in shown] == ["ours", "elsewhere", "another kind", "after"]


def test_a_logger_has_its_level_back_in_whichever_order_threads_leave():
    logger, first, second = logging.getLogger("gridceed.test"), ExitStack(), ExitStack()
    logger.setLevel(logging.INFO)
    first.enter_context(quiet_logger(logger.name))
    second.enter_context(quiet_logger(logger.name))
    first.close()
    assert logger.level == logging.ERROR
    second.close()
    assert logger.level == logging.INFO
