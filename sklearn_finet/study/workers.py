"""Where tasks run: here, in processes of our own, or on a Dask cluster.

``joblib.parallel_config`` chooses among them. Its ``Parallel`` serves only the
remaining backends: one dead worker ends its whole pool, and hangs it on Dask.
"""

import sys
import time
import uuid
import warnings
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import joblib
from joblib.externals import loky
from threadpoolctl import ThreadpoolController

from .keys import user_modules

ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL")}
IDLE = 300  # seconds for which a process stays ready for the next study
PATIENCE = 60  # seconds, at least, with a cluster that has no worker
_ready: list[Any] = []
_imported: dict[str, Any] = {}  # the user's modules, as the idle processes know them


@dataclass(eq=False)
class Shared:
    """A large argument of several tasks, which goes to a cluster only once."""

    value: Any
    remote: Any = None


@dataclass(frozen=True)
class Failure:
    """What a task gives in place of its result."""

    error: str
    died: bool = False

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        return cls(f"{type(error).__name__}: {error}")


DIED = Failure("Its worker died, perhaps for lack of memory.", died=True)


@lru_cache(1)
def _thread_pools(n_modules: int) -> ThreadpoolController:
    """Find the libraries with threads. That is slow, and only an import adds one."""
    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep a worker to one core, which also makes its sums the same everywhere."""
    torch = sys.modules.get("torch")  # an estimator that needs it has imported it
    before = torch and torch.get_num_threads()
    try:
        if torch:
            torch.set_num_threads(1)
        with _thread_pools(len(sys.modules)).limit(limits=1):
            yield
    finally:
        if torch:
            torch.set_num_threads(before)


def attempt(function: Callable[..., Any], /, **arguments: Any) -> Any:
    """Return a function's result on one thread, or its failure."""
    try:
        with one_thread():
            return function(**arguments)
    except Exception as error:  # a reader or an estimator may raise anything
        return Failure.of(error)


class Workers:
    """This process, or any joblib backend: all that was submitted runs in one wave."""

    def __init__(self, size: int) -> None:
        self._size, self._calls = size, dict[Future[Any], Any]()

    def size(self) -> int:
        """Return how many tasks can run at once."""
        return self._size

    def submit(self, function: Any, shared: dict[str, Shared]) -> Future[Any]:
        """Start ``function(**shared)``."""
        future = Future[Any]()
        self._calls[future] = joblib.delayed(attempt)(function, **_values(shared))
        return future

    def finished(self, futures: Collection[Future[Any]]) -> dict[Future[Any], Any]:
        """Wait for at least one task; return the results of all that have ended."""
        calls = [self._calls.pop(future) for future in futures]
        results = joblib.Parallel(self._size, batch_size=1)(calls)
        return dict(zip(futures, results, strict=True))

    def close(self) -> None:
        """Stop what still runs."""


class Processes(Workers):
    """A pool for each process, so that a death ends one task and names it."""

    def submit(self, function: Any, shared: dict[str, Shared]) -> Future[Any]:
        pool = _ready.pop() if _ready else _new_process()
        try:
            future = pool.submit(_alone, function, **_values(shared))
        except loky.BrokenProcessPool:  # it was killed while idle
            return self.submit(function, shared)
        self._calls[future] = pool
        return future

    def finished(self, futures: Collection[Future[Any]]) -> dict[Future[Any], Any]:
        results = _first_ended(futures, loky.BrokenProcessPool)
        _ready.extend(self._calls.pop(future) for future in results)
        return results

    def close(self) -> None:
        for pool in self._calls.values():
            pool.shutdown(kill_workers=True)


class Cluster(Workers):
    """The Dask client of joblib's backend."""

    def __init__(self, backend: Any) -> None:
        self.client = backend.client
        self.executor = self.client.get_executor(pure=False, **backend.submit_kwargs)
        self.patience = max(PATIENCE, backend.wait_for_workers_timeout or 0)
        self.last_seen = time.monotonic()

    def size(self) -> int:
        return max(1, sum(self.client.nthreads().values()))  # a cluster can grow

    def submit(self, function: Any, shared: dict[str, Shared]) -> Future[Any]:
        with warnings.catch_warnings():
            # Scattered data would be lost with its worker; a task's is sent again.
            warnings.filterwarnings("ignore", "Sending large graph")
            for part in shared.values():
                if part.remote is None or part.remote.status == "error":
                    part.remote = self.client.submit(
                        partial(_same, part.value), pure=False
                    )
            remote = {name: part.remote for name, part in shared.items()}
            once = partial(_once, uuid.uuid4().hex, function)
            return self.executor.submit(once, **remote)

    def finished(self, futures: Collection[Future[Any]]) -> dict[Future[Any], Any]:
        from distributed import KilledWorker

        while True:
            if self.client.nthreads():
                self.last_seen = time.monotonic()
            elif time.monotonic() > self.last_seen + self.patience:
                gone = Failure(f"The cluster has had no worker for {self.patience} s.")
                return dict.fromkeys(futures, gone)
            if results := _first_ended(futures, KilledWorker, timeout=1):
                return results

    def close(self) -> None:
        self.executor.shutdown(wait=False)


@contextmanager
def open_workers(n_jobs: int | None) -> Iterator[Workers]:
    """Give the workers that ``n_jobs`` and joblib's configuration ask for."""
    backend, configured = joblib.parallel.get_active_backend()
    if hasattr(backend, "client") and hasattr(backend, "submit_kwargs"):
        workers: Workers = Cluster(backend)
    else:
        size = joblib.effective_n_jobs(configured if n_jobs is None else n_jobs)
        own = size > 1 and isinstance(backend, joblib.parallel.LokyBackend)
        workers = (Processes if own else Workers)(size)
        if own:
            _retire_stale_processes()
    try:
        with one_thread():
            yield workers
    finally:
        workers.close()


def _retire_stale_processes() -> None:
    """End the idle processes if a module of the user's was edited or reloaded."""
    now = user_modules()
    if any(now.get(name) != state for name, state in _imported.items()):
        while _ready:
            _ready.pop().shutdown(kill_workers=True)
    _imported.clear()
    _imported.update(now)


def _new_process() -> Any:
    return loky.ProcessPoolExecutor(1, timeout=IDLE, env=ONE_THREAD)


def _alone(function: Any, /, **arguments: Any) -> Any:
    with joblib.parallel_config("sequential"):  # the other cores have their own tasks
        return attempt(function, **arguments)


def _once(token: str, function: Any, /, **arguments: Any) -> Any:
    """Refuse a second start. Dask would send a fatal task to worker after worker."""
    from distributed import Event

    if (started := Event(token)).is_set():
        return DIED
    started.set()
    result = attempt(function, **arguments)
    started.clear()
    return result


def _first_ended(
    futures: Collection[Future[Any]], death: Any, timeout: float | None = None
) -> dict[Any, Any]:
    results = {}
    for future in wait(futures, timeout, FIRST_COMPLETED).done:
        if (error := future.exception()) is None:
            results[future] = future.result()
        else:
            results[future] = DIED if isinstance(error, death) else Failure.of(error)
    return results


def _values(shared: dict[str, Shared]) -> dict[str, Any]:
    return {name: part.value for name, part in shared.items()}


def _same(value: Any) -> Any:
    return value
