"""Share work among as many threads as torch is allowed."""

import ctypes
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any

import torch
from threadpoolctl import ThreadpoolController

from .._inputs.chunks import TEAM

_Callback = ctypes.CFUNCTYPE(None, ctypes.c_void_p)
_limiting = threading.Lock()
MOST_RUNS = 8  # of array code at a time, since each takes memory


def share(job: Callable[[int], None], n_jobs: int) -> None:
    """Call ``job`` with each number below ``n_jobs``, and wait for all.

    The threads are torch's own OpenMP team where that can be reached. Between torch's
    operations they spin, so threads of ours would have to fight them for the cores.
    It is always the whole team: OpenMP ends the threads that a smaller one leaves out.
    """
    numbers, n_threads = iter(range(n_jobs)), torch.get_num_threads()

    def work() -> None:
        for number in numbers:
            job(number)

    if min(n_threads, n_jobs) < 2:
        return work()
    if (parallel := _openmp()) is None:
        others = [_pool(os.getpid()).submit(work) for _ in range(n_threads - 1)]
        work()
        for other in others:
            other.result()
        return None
    errors = []

    def guarded(_: Any) -> None:
        try:
            work()
        except BaseException as error:  # ctypes would print it and go on
            errors.append(error)

    parallel(_Callback(guarded), None, n_threads, 0)
    if errors:
        raise errors[0]


@contextmanager
def one_team() -> Iterator[None]:
    """Run array code on torch's threads too. It also serves as a decorator.

    NumPy's OpenBLAS has a team of its own, and two spinning teams are slower than one
    thread. Of several fits in one process, only the first touches that setting.
    """
    n_threads = torch.get_num_threads()
    if n_threads < 2 or not _limiting.acquire(blocking=False):
        yield
        return
    token = TEAM.set((min(n_threads, MOST_RUNS), share))
    try:
        with _openblas().limit(limits=1):
            yield
    finally:
        TEAM.reset(token)
        _limiting.release()


@cache
def _openblas() -> Any:
    return ThreadpoolController().select(threading_layer="pthreads")


@cache
def _openmp() -> Any:
    try:
        parallel = ctypes.CDLL(torch._C.__file__).GOMP_parallel
    except (OSError, AttributeError):
        return None
    parallel.argtypes = [_Callback, ctypes.c_void_p, ctypes.c_uint, ctypes.c_uint]
    parallel.restype = None
    return parallel


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Return this process's pool: threads do not survive a fork."""
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="sklearn_finet")
