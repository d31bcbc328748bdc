"""The files that ``--out`` writes."""

import json

from hedging.deal.result import DealResult
from hedging.deal.sweeps import Sweep
from indices.charts.style import render
from indices.files.writing import csv_text


def deal_files(result: DealResult) -> dict[str, bytes | str]:
    return {"result.json": json.dumps(result.to_dict(), indent=1, allow_nan=False)}


def sweep_files(result: Sweep) -> dict[str, bytes | str]:
    files: dict[str, bytes | str] = {
        "sweep.csv": csv_text(result.to_frame()),
        "sweep.json": json.dumps(result.to_dict(), indent=1, allow_nan=False),
    }
    for number, hedge in enumerate(result.hedges, 1):
        files[f"sweep-{number}.png"] = render(result.plot(hedge=hedge))
    return files
