"""Timing, peak memory and tables, for the benchmarks."""

import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from typing import Any

ROOT, RELEASE = Path(__file__).parents[2], "06369c6"
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
ONE_THREAD = dict.fromkeys(THREAD_VARIABLES, "1")


def race(runners: dict[str, Callable[[], Any]], rounds: int = 5) -> dict[str, float]:
    """Return each runner's median seconds. They take turns, so drift hits all alike."""
    times: dict[str, list[float]] = {name: [] for name in runners}
    for run in runners.values():
        run()
    for _ in range(rounds):
        for name, run in runners.items():
            turn = time.perf_counter()
            while (start := time.perf_counter()) < turn + 0.2:
                run()
                times[name].append(time.perf_counter() - start)
    return {name: median(values) for name, values in times.items()}


def seconds(run: Callable[[], Any]) -> float:
    """Return how long one call takes."""
    start = time.perf_counter()
    run()
    return time.perf_counter() - start


def peak_megabytes() -> float:
    """Return the most memory that this process has held."""
    if os.path.exists("/proc/self/status"):  # ru_maxrss would include the parent's
        with open("/proc/self/status") as status:
            return next(int(x.split()[1]) for x in status if "VmHWM" in x) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def in_fresh_process(
    module: str, call: str, package: Path = ROOT, **environment: str
) -> Any:
    """Return what ``module.call`` returns in a new interpreter on one thread.

    It imports the ``sklearn_finet`` that is in the folder ``package``.
    """
    module = f"benchmarks.{module}"
    code = f"import json, {module}; print(json.dumps({module}.{call}))"
    result = subprocess.run(
        [sys.executable, "-W", "ignore", "-c", code],
        cwd=package,
        env=os.environ | ONE_THREAD | {"PYTHONPATH": str(ROOT)} | environment,
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    return json.loads(result.stdout.splitlines()[-1])


@contextmanager
def released() -> Iterator[Path]:
    """Yield a temporary folder that holds the package as of the last release."""
    with tempfile.TemporaryDirectory() as folder:
        archive = Path(folder, "released.zip")
        command = ["git", "archive", "-o", archive, RELEASE, "sklearn_finet"]
        subprocess.run(command, cwd=ROOT, check=True)
        shutil.unpack_archive(archive, folder)
        yield Path(folder)


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Print a Markdown table, each row as it comes, and return it."""
    lines = []

    def show(cells: Sequence[Any]) -> None:
        lines.append("| " + " | ".join(map(str, cells)) + " |")
        print(lines[-1], flush=True)

    show(header)
    show(["---"] * len(header))
    for row in rows:
        show(row)
    print()
    return "\n".join(lines)
