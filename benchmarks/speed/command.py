"""From files to report: `finet decode` beside the classical pipeline.

Each is a new process on one thread, on the 48 files of eegmmidb 1 to 16. They
take turns, after a run on one subject that fills the caches of Python and numba.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

import pandas as pd

from ..common import recordings
from ..common.measuring import ONE_THREAD, RELEASE, ROOT, released, table

CLASSICAL = ["-m", "benchmarks.speed.classical"]
FINET = ["-m", "sklearn_finet", "decode", "--events", "T1=left", "T2=right"]


def run(package: Path, command: list[str], files: list[str]) -> list[float]:
    """Return a process's seconds and peak MB, the MB that it wrote, and its score."""
    with tempfile.TemporaryDirectory() as output:
        process = subprocess.Popen(
            [sys.executable, *command, "--output", output, *files],
            cwd=package,
            env=os.environ | ONE_THREAD | {"PYTHONPATH": str(package)},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit(f"This failed in {package}: {' '.join(process.args)}")
        written = sum(p.stat().st_size for p in Path(output).rglob("*") if p.is_file())
        scores = pd.read_csv(Path(output, "scores.csv"))
    seconds = usage.ru_utime + usage.ru_stime
    return [seconds, usage.ru_maxrss / 1e3, written / 1e6, scores.accuracy.mean()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--release", action="store_true", help="time the last one too")
    arguments = parser.parse_args()
    files = [
        str(recordings.eegmmidb_file(subject, number).absolute())
        for subject in recordings.SUBJECTS["eegmmidb"]
        for number in recordings.HANDS
    ]
    with released() as old:
        jobs = {
            "MNE and a tangent space": (ROOT, CLASSICAL),
            "finet decode": (ROOT, FINET),
        }
        if arguments.release:
            jobs[f"finet decode at {RELEASE}"] = old, FINET
        for job in jobs.values():
            run(*job, files[:3])
        turns = [
            [run(*job, files) for job in jobs.values()] for _ in range(arguments.rounds)
        ]
    medians = [
        [*map(median, zip(*own, strict=True))] for own in zip(*turns, strict=True)
    ]
    table(
        ["", "Processor seconds", "Ratio", "Peak MB", "MB written", "Accuracy"],
        (
            [
                name,
                f"{s:.1f}",
                f"{s / medians[0][0]:.2f}",
                f"{peak:.0f}",
                f"{mb:.1f}",
                f"{score:.3f}",
            ]
            for name, (s, peak, mb, score) in zip(jobs, medians, strict=True)
        ),
    )


if __name__ == "__main__":
    main()
