"""Parallel loops: the order of their results, their errors, and their number of threads."""

import threading
import time

import numpy as np
import pytest

from fddlm.base import threads
from fddlm.base.threads import in_chunks, thread_count


def test_results_come_in_order():
    assert in_chunks(lambda a, b: (a, b), 10, 3) == [(0, 3), (3, 6), (6, 9), (9, 10)]


def test_an_error_in_any_chunk_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        in_chunks(lambda a, b: 1 / (a - 57), 100, 1)


def test_a_job_keeps_to_its_threads(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert thread_count() == 1


@pytest.mark.parametrize("in_caller", [True, False])
def test_an_error_or_ctrl_c_stops_the_other_chunks(monkeypatch, in_caller):
    monkeypatch.setattr(threads, "thread_count", lambda: 2)
    caller, done = threading.current_thread(), []

    def work(start, stop):
        time.sleep(0.005)
        if (threading.current_thread() is caller) == in_caller:
            raise KeyboardInterrupt
        done.append(start)

    with pytest.raises(KeyboardInterrupt):
        in_chunks(work, 1000, 1)
    assert len(done) < 500


def test_every_thread_has_the_callers_floating_point_settings(monkeypatch):
    monkeypatch.setattr(threads, "thread_count", lambda: 2)
    both_have_begun = threading.Barrier(2)

    def work(start, stop):
        both_have_begun.wait(10)
        return np.geterr()["over"]

    with np.errstate(over="raise"):
        assert in_chunks(work, 2, 1) == ["raise", "raise"]
