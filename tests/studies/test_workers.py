import gc

import joblib

from gridceed.studies.workers import Workers


def frozen_objects():
    return dict(Workers(jobs=2).map(lambda shared, item: gc.get_freeze_count(), None, range(6), "")).values()


def test_workers_spare_their_collector_the_libraries():
    assert max(frozen_objects()) > 0


def test_the_callers_collector_is_left_alone_when_joblib_uses_threads():
    before = gc.get_freeze_count()
    with joblib.parallel_config("threading"):
        assert max(frozen_objects()) <= before
