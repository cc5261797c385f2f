import itertools
import operator
import os
import subprocess
import sys
import threading
import time
from contextlib import closing
from functools import partial

import pytest

from kbest.base.errors import InputError
from kbest.base.work.chunks import Chunkwise
from kbest.base.work.forking import forked_map
from kbest.base.work.parallel import check_cancelled, fold_ranges, ordered_map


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
        from kbest.base.work.forking import forked_map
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


@pytest.mark.parametrize("jobs", [1, 3])
def test_a_prompt_map_never_waits_for_the_next_item(jobs):
    answered = threading.Semaphore(0)

    def conversation():
        for burst in [1] * 12 + [5, 8, 9, 300, 1]:
            yield from range(burst)
            assert all(answered.acquire(timeout=60) for _ in range(burst))

    count = 0
    for _ in forked_map(abs, conversation(), jobs, prompt=True):
        answered.release()
        count += 1
    assert count == 335


@pytest.mark.parametrize("prompt", [False, True])
@pytest.mark.parametrize("fault_in_input", [False, True])
def test_all_results_before_an_error_are_given(prompt, fault_in_input):
    def check(number):
        if number == 101:
            raise InputError("is bad")
        return number

    function, items = (abs, map(check, range(200))) if fault_in_input else (check, range(200))
    results = forked_map(function, items, 2, prompt=prompt)
    assert list(itertools.islice(results, 101)) == list(range(101))
    with pytest.raises(InputError, match="is bad"):
        next(results)


def test_a_prompt_map_reads_a_bounded_number_ahead():
    source = itertools.count()
    results = forked_map(abs, source, 2, prompt=True)
    assert list(itertools.islice(results, 1000)) == list(range(1000))
    results.close()
    assert next(source) < 1200


@pytest.mark.parametrize("is_picklable", [True, False])
def test_fresh_processes_help_or_else_threads_do(monkeypatch, is_picklable):
    monkeypatch.setattr("kbest.base.work.forking._can_fork", lambda: False)
    monkeypatch.setattr("kbest.base.work.spawning._DELAY_SECONDS", 0)
    call = operator.call if is_picklable else lambda function: function()
    work = Chunkwise(partial(map, call), 2, can_spawn=True)
    tasks = itertools.cycle([partial(time.sleep, 0.01), os.getpid])
    with closing(forked_map(work, tasks, 2)) as results:
        ours = set(itertools.islice(results, 20))
        assert None in ours and os.getpid() in ours
        others = (pid for pid in itertools.islice(results, 4000 if is_picklable else 40) if pid)
        assert any(pid != os.getpid() for pid in others) == is_picklable
