import itertools
import subprocess
import sys
import threading

import pytest

from kbest.errors import InputError
from kbest.forking import forked_map
from kbest.parallel import check_cancelled, fold_ranges, ordered_map


@pytest.mark.parametrize("mapper", [ordered_map, forked_map])
@pytest.mark.parametrize("jobs", [1, 3])
def test_order_is_kept_and_input_is_read_lazily(mapper, jobs):
    source = itertools.count()
    results = mapper(lambda number: number * number, source, jobs)
    assert list(itertools.islice(results, 300)) == [number * number for number in range(300)]
    results.close()
    assert next(source) < 600


@pytest.mark.parametrize("mapper", [ordered_map, forked_map])
def test_a_workers_error_keeps_its_place(mapper):
    def check(number):
        if number == 50:
            raise InputError("is bad", "file", number)

    with pytest.raises(InputError, match="file, line 50: is bad"):
        list(mapper(check, range(100), 2))


@pytest.mark.skipif(sys.platform != "linux", reason="workers are forked on Linux only")
def test_a_killed_worker_is_reported():
    script = """if True:
        import os
        from kbest.forking import forked_map
        list(forked_map(lambda number: number == 50 and os._exit(9), range(100), 2))
    """
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "a worker was killed" in result.stderr


def test_a_long_task_ends_when_its_result_is_abandoned():
    started, ended = threading.Event(), threading.Event()

    def work(number):
        if number == 0:
            return started.wait(60)
        started.set()
        try:
            while not ended.wait(0.01):
                check_cancelled()
        finally:
            ended.set()

    results = ordered_map(work, range(2), 2)
    assert next(results)
    results.close()
    assert ended.wait(60)


@pytest.mark.parametrize(("count", "folds"), [(10, 3), (2, 5), (7, 7)])
def test_folds_are_contiguous_and_cover_everything(count, folds):
    ranges = fold_ranges(count, folds)
    assert all(ranges)
    assert [position for fold in ranges for position in fold] == list(range(count))
