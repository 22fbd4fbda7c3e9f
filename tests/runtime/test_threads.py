import io
import sys
import threading
import time
import weakref
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context

import numpy as np
import pytest
import scipy.linalg  # noqa: F401  (loads its BLAS)
from threadpoolctl import ThreadpoolController

from auditor.runtime.cluster import Lazy, stream
from auditor.runtime.threads import progress, thread_count, thread_map, using_threads


def test_blas_keeps_one_thread_until_the_last_caller_has_left():
    blas = ThreadpoolController().select(user_api="blas")

    def counts():
        return [library["num_threads"] for library in blas.info()]

    usual = counts()
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        for early, late in (first, second), (second, first), (second, first):
            outer, inner = using_threads(), using_threads()
            contexts = {early: copy_context(), late: copy_context()}
            for thread, block in (early, outer), (late, inner):
                thread.submit(contexts[thread].run, block.__enter__).result()
            early.submit(contexts[early].run, outer.__exit__, None, None, None).result()
            assert set(late.submit(counts).result()) <= {1}
            late.submit(contexts[late].run, inner.__exit__, None, None, None).result()
            assert counts() == usual


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_nested_maps_keep_their_order(threads):
    with using_threads(threads):
        table = thread_map(lambda row: thread_map(lambda column: (row, column), range(7)), range(9))
    assert table == [[(row, column) for column in range(7)] for row in range(9)]


def test_a_helper_s_error_reaches_the_caller():
    caller, failed = threading.get_ident(), threading.Event()

    def work(_):
        if threading.get_ident() != caller:
            failed.set()
            raise ZeroDivisionError
        failed.wait()

    with using_threads(2), pytest.raises(ZeroDivisionError):
        thread_map(work, range(9))


def test_a_count_of_threads_may_be_a_numpy_integer():
    with using_threads(np.int64(3)):
        assert thread_count() == 3
        assert thread_map(abs, [-1, -2, -3]) == [1, 2, 3]


def test_a_stream_works_only_a_little_ahead():
    done = []
    with using_threads(2):
        results = stream(lambda _, task: done.append(task) or task, Lazy(list), range(10**9), 3)
        assert [next(results) for _ in range(4)] == [0, 1, 2, 3]
    assert len(done) == 6


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_on_a_terminal_only(monkeypatch, terminal):
    monkeypatch.setattr(sys, "stderr", errors := type("Stream", (io.StringIO,), {"isatty": lambda _: terminal})())
    with progress("Work", 2) as step:
        time.sleep(0.6)  # short work shows none
        step()
    assert ("Work" in errors.getvalue()) if terminal else not errors.getvalue()


def test_an_inner_map_holds_nothing_while_the_pool_is_busy():
    both = threading.Barrier(2)

    def work(_):
        both.wait()
        held = threading.Event()
        alive = weakref.ref(held)
        thread_map(lambda task, held=held: held, [held, held])
        del held
        gone = alive() is None
        both.wait()
        return gone

    with using_threads(2):
        assert thread_map(work, range(2)) == [True, True]
