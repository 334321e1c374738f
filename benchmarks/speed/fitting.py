"""Whole default fits beside the last release and the peers; threads and start-up.

Fits on one thread are timed in processor seconds, and the two versions take turns.
The second table is in wall time, so it needs a quiet machine with two cores.
"""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import measuring
from benchmarks.common.measuring import RELEASE, ROOT, released, seconds, table
from benchmarks.common.workloads import PEERS, Size, warm_up, workload

USUAL, MEG, PURSUIT = Size(), Size(100, 306, 500, 2), Size(20, 53, 2300, 4)
FITS = [
    ("FINetClassifier", USUAL),
    ("SincShallowNetClassifier", USUAL),
    ("EEGITNetClassifier", USUAL),
    ("SignatureClassifier", USUAL),
    *((peer, USUAL) for peer in PEERS),
    ("FINetClassifier", MEG),
    ("SignatureClassifier", MEG),
    *((peer, MEG) for peer in PEERS),
    ("MSSincRegressor", PURSUIT),
]


def fits(name: str, sizes: list[tuple[int, ...]]) -> list[float]:
    """Return for each size the quickest of the fits that start within 3 s."""
    warm_up(name)
    best = []
    for size in sizes:
        fit, times = workload(name, size), []
        while sum(times) < 3 and len(times) < 3:
            start = time.process_time()
            fit()
            times.append(time.process_time() - start)
        best.append(min(times))
    return best


def wall_time(name: str, size: tuple[int, ...]) -> float:
    warm_up(name)
    fit = workload(name, size)
    return min(seconds(fit), seconds(fit))


def first_fit() -> float:
    return seconds(lambda: workload("FINetClassifier", USUAL)())


def one_trial() -> float:
    model = workload("FINetClassifier", Size(trials=32), max_epochs=1)()
    trial = np.random.default_rng(1).normal(size=(1, USUAL.channels, USUAL.samples))
    return measuring.race({"live": lambda: model.predict_proba(trial)}, 2)["live"]


def run(call: str, package: Path = ROOT, **environment: str) -> Any:
    return measuring.in_fresh_process("speed.fitting", call, package, **environment)


def compared(names: list[str], old: Path) -> Iterator[list[str]]:
    for name in names:
        sizes = [tuple(size) for known, size in FITS if known == name]
        call = f"fits({name!r}, {sizes})"
        before = [None] * len(sizes) if name in PEERS else run(call, old)
        for size, then, now in zip(sizes, before, run(call), strict=True):
            ratio = [f"{then:.2f} s", f"{then / now:.1f}×"] if then else ["", ""]
            yield [name, " × ".join(map(str, size[:3])), f"{now:.2f} s", *ratio]


def others(old: Path) -> Iterator[list[str]]:
    two = dict.fromkeys(measuring.THREAD_VARIABLES, "2")
    for size in USUAL, MEG:
        call = f"wall_time('FINetClassifier', {tuple(size)})"
        gain = run(call) / run(call, **two)
        yield [f"Two threads over one, {size.channels} channels", f"{gain:.2f}×", ""]
    times = (f"{run('first_fit()', package):.1f} s" for package in (ROOT, old))
    yield ["A process's first fit, imports included", *times]
    times = (f"{run('one_trial()', package) * 1e3:.2f} ms" for package in (ROOT, old))
    yield ["One trial's `predict_proba`", *times]


if __name__ == "__main__":
    known = list(dict.fromkeys(name for name, _ in FITS))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=known, help="and no second table")
    only = parser.parse_args().only
    with released() as old:
        header = ["Fit", "Trials × channels × samples", "Now", RELEASE, "Faster by"]
        table(header, compared(only or known, old))
        if not only:
            table(["FINet", "Now", RELEASE], others(old))
