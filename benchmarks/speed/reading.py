"""Memory for reading trials from a long EDF recording, and from one a tenth as long.

The recording has 64 channels at 1,000 Hz and a trigger channel, with a trial of 4 s
every 14 s. Memory is the peak of a fresh process, in megabytes.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common.measuring import in_fresh_process, peak_megabytes, table

RATE = 1000


def write(path: Path, seconds: int, n_channels: int) -> None:
    """Write noise one second at a time, so that writing takes little memory."""
    names = [*(f"E{i + 1}" for i in range(n_channels)), "Trigger"]
    n, rng = len(names), np.random.default_rng(0)
    fields = [(0, 8), ("", 160), ("01.01.2000.00.00", 16), (256 * (n + 1), 8), ("", 44)]
    fields += [(seconds, 8), (1, 8), (n, 4), *((name, 16) for name in names)]
    ranges = [(-32768, 8), (32767, 8)] * 2
    for field in [("", 80), ("uV", 8), *ranges, ("", 80), (RATE, 8), ("", 32)]:
        fields += [field] * n
    with open(path, "wb") as file:
        file.write("".join(str(value).ljust(size) for value, size in fields).encode())
        for second in range(seconds):
            record = rng.integers(-50, 50, (n, RATE), "<i2")
            record[-1] = 0
            record[-1, :10] = (second % 14 == 5) * (1 + second // 14 % 2)
            file.write(record.tobytes())


def cost(path: str) -> list[int]:
    """Return the megabytes of the trials, before reading, and at the peak."""
    from sklearn_finet.recordings import read_cohort

    before = peak_megabytes()
    (epochs,) = read_cohort(path, ["1", "2"], (0, 4)).subjects.values()
    trials = epochs.get_data(copy=False).nbytes / 1e6
    return [round(value) for value in (trials, before, peak_megabytes())]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=60)
    parser.add_argument("--channels", type=int, default=64)
    arguments, rows = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as folder:
        for seconds in (6 * arguments.minutes, 60 * arguments.minutes):
            write(path := Path(folder, "run.edf"), seconds, arguments.channels)
            found = in_fresh_process("speed.reading", f"cost({str(path)!r})")
            rows.append([f"{seconds / 60:g}", *found])
    table(["Minutes", "Trials", "Before reading", "Peak"], rows)


if __name__ == "__main__":
    main()
