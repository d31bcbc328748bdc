import json
import shutil
import warnings
from dataclasses import dataclass
from pathlib import Path

import openpyxl
import pytest

from hedging.deal.deal import DEMO, read_deal
from hedging.deal.result import DealResult
from hedging.deal.run import run_deal
from hedging.report import write_report
from indices.errors import LongevityWarning


@dataclass
class Written:
    result: DealResult
    folder: Path

    @property
    def html(self):
        return (self.folder / "report.html").read_text(encoding="utf-8")

    @property
    def json(self):
        return json.loads((self.folder / "result.json").read_text(encoding="utf-8"))

    def workbook(self, cached=False):
        return openpyxl.load_workbook(self.folder / "quote.xlsx", data_only=cached)


def _written(deal, folder, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LongevityWarning)
        result = run_deal(deal, workers=1, **options)
    write_report(result, folder)
    return Written(result, folder)


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The bundled deal, on few scenarios."""
    return _written(read_deal(DEMO, {"simulation.scenarios": 500}), tmp_path_factory.mktemp("demo"), sensitivities=True)


@pytest.fixture(scope="session")
def everything(tmp_path_factory):
    """Every contract and every optional result, under hostile names."""
    folder = tmp_path_factory.mktemp("everything")
    for file in (
        DEMO.with_name("members.csv"),
        DEMO.with_name("experience.csv"),
        Path(__file__).with_name("everything.toml"),
    ):
        shutil.copy(file, folder)
    return _written(read_deal(folder / "everything.toml"), folder / "out")


@pytest.fixture
def deal_file(tmp_path):
    """Writes a small deal with some further tables."""

    def write(tables):
        start = (
            "valuation.date = 2019-12-31\ncurve.flat = 0.03\npopulation.sample = 'usa'\nsimulation.scenarios = 250\n"
        )
        (tmp_path / "deal.toml").write_text(start + tables, encoding="utf-8")
        return tmp_path / "deal.toml"

    return write


@pytest.fixture
def no_charts(monkeypatch):
    """Drawing takes most of a report's time, so tests of its words and figures leave it out."""
    monkeypatch.setattr("hedging.report.page.svg", lambda chart, labels: b"")


@pytest.fixture
def report_of(deal_file, tmp_path):
    return lambda tables: _written(read_deal(deal_file(tables)), tmp_path / "out")
