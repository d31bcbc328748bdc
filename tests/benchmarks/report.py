"""The time that ``--out`` adds to the demo: python tests/benchmarks/report.py"""

import subprocess
import sys
import tempfile
import time

RUNS = 3


def seconds(*options):
    """A whole process each time, so that importing matplotlib counts."""
    start = time.perf_counter()
    command = [sys.executable, "-c", "from hedging.cli import main; main()", "demo", *options]
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - start


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        plain, written = map(min, zip(*((seconds(), seconds("--out", folder)) for _ in range(RUNS)), strict=True))
    print(f"Best of {RUNS}: demo {plain:.1f} s, with --out {written:.1f} s, so the files add {written - plain:.1f} s")
