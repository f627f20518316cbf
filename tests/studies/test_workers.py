import gc
import multiprocessing
import os
import threading
from concurrent.futures import ThreadPoolExecutor

import joblib
import pytest

from gridceed import GridceedError
from gridceed.base.errors import collected_warnings, warn
from gridceed.studies.running.workers import Workers


def frozen_objects():
    return dict(Workers(jobs=2).map(lambda shared, item: gc.get_freeze_count(), None, range(6), "")).values()


def test_workers_spare_their_collector_the_libraries():
    assert max(frozen_objects()) > 0


def test_the_callers_collector_is_left_alone_when_joblib_uses_threads():
    before = gc.get_freeze_count()
    with joblib.parallel_config("threading"):
        assert max(frozen_objects()) <= before


def squares():
    return dict(Workers(jobs=2).map(lambda shared, item: item**2, None, range(6), ""))


SQUARES = {k: k**2 for k in range(6)}


def report_from_child(connection):
    connection.send((squares(), len(multiprocessing.active_children())))


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("daemon", [False, True])
def test_a_child_process_leaves_no_workers_to_wait_for(daemon):
    assert squares() == SQUARES  # the child inherits a pool that is not its own
    ours, theirs = multiprocessing.Pipe()
    child = multiprocessing.get_context("fork").Process(target=report_from_child, args=(theirs,), daemon=daemon)
    child.start()
    try:
        assert ours.poll(120)
        assert ours.recv() == (SQUARES, 0)
        child.join(120)
        assert child.exitcode == 0
    finally:
        child.kill()


def test_a_failing_study_in_one_thread_leaves_anothers_workers_alone():
    def fail(shared, item):
        raise GridceedError("no such unit")

    running = Workers(jobs=2).map(lambda shared, item: item**2, None, range(6), "")
    first = next(running)
    with ThreadPoolExecutor(1) as pool, pytest.raises(GridceedError, match="no such unit"):
        pool.submit(list, Workers(jobs=2).map(fail, None, range(2), "")).result()
    assert dict([first, *running]) == SQUARES


def test_studies_in_two_threads_each_hear_their_own_warnings_once():
    both = threading.Barrier(2, timeout=60)

    def work(message, item):
        both.wait()
        warn(message)
        both.wait()

    def study(message):
        with collected_warnings() as messages:
            list(Workers().map(work, message, range(3), ""))
        return messages

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(study, ["a", "b"])) == [["a"], ["b"]]


def test_the_work_of_a_worker_that_dies_is_done_again_and_given_once(tmp_path):
    def square(marker, item):
        if item == 3 and not marker.exists():
            marker.touch()
            os._exit(1)
        return item**2

    assert sorted(Workers(jobs=2).map(square, tmp_path / "died", range(6), "")) == list(SQUARES.items())
    assert (tmp_path / "died").exists()


def test_work_that_kills_every_worker_ends_in_our_own_error(monkeypatch):
    monkeypatch.setattr("gridceed.studies.running.workers.MOST_DEATHS", 2)
    with pytest.raises(GridceedError, match="keep dying"):
        list(Workers(jobs=2).map(lambda shared, item: os._exit(1), None, range(2), ""))
