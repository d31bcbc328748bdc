"""Time and memory for reading made-up member files. Run: python tests/benchmarks/reading.py

Each file is read in a process of its own, so the peak memory is that of one read, imports included.
Times are the best of three.
"""

import csv
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from hedging.book.member_file import read_members


def write(path, rows, dialect):
    random = np.random.default_rng(1)
    births = pd.Series(np.datetime64("1925-01-01") + random.integers(0, 35 * 365, rows))
    pensions = np.round(random.lognormal(9, 1, rows), 2)
    male = random.random(rows) < 0.5
    ids = [f"P{number:07d}" for number in range(rows)]
    if dialect == "German":
        amounts = [f"{pension:,.2f} €".translate(str.maketrans(",.", ".,")) for pension in pensions]
        columns = {"Nr.": ids, "Geschlecht": np.where(male, "männlich", "weiblich"), "Jahresrente": amounts}
        columns["Geburtsdatum"] = births.dt.strftime("%d.%m.%Y")
        pd.DataFrame(columns).to_csv(path, sep=";", index=False, encoding="cp1252")
    else:
        columns = {"id": ids, "sex": np.where(male, "male", "female"), "birth_date": births, "pension": pensions}
        quoting = csv.QUOTE_ALL if dialect == "quoted" else csv.QUOTE_MINIMAL
        pd.DataFrame(columns).to_csv(path, index=False, quoting=quoting)
    return pensions.sum()


def read(path):
    start = time.process_time()
    frame = read_members(path).frame
    seconds = time.process_time() - start
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return seconds, megabytes, frame["pension"].sum()


def child(*arguments):
    return json.loads(subprocess.check_output([sys.executable, __file__, *map(str, arguments)]))


def measure(path, rows, dialect):
    written = child("write", path, rows, dialect)
    seconds, megabytes, total = min(child("read", path) for _ in range(3))
    assert total == written
    print(f"{dialect:<8}{rows:>11,}{seconds:>8.2f}{megabytes:>9.0f}", flush=True)
    return seconds, megabytes


def main():
    print(f"{'dialect':<8}{'rows':>11}{'CPU s':>8}{'peak MB':>9}")
    missed = []
    with tempfile.TemporaryDirectory() as folder:
        for dialect in ("plain", "quoted", "German"):
            (small, _), (large, megabytes) = (measure(Path(folder) / "book.csv", n, dialect) for n in (10**5, 10**6))
            if large >= 5 or megabytes >= 1000 or large > 15 * small:
                missed.append(dialect)
    if missed:
        sys.exit(f"Over 5 s, 1 GB, or 15 times the time for ten times the rows: {', '.join(missed)}")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["write", path, rows, dialect]:
            print(json.dumps(write(path, int(rows), dialect)))
        case ["read", path]:
            print(json.dumps(read(path)))
        case _:
            main()
