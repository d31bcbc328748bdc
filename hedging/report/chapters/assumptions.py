"""Every warning and assumption, and what it takes to repeat the run."""

from collections.abc import Mapping, Sequence
from typing import Any

from hedging.deal.result import DealResult
from hedging.report.backtest import Tested, failures
from hedging.report.chapters.words import listed, names_in
from hedging.report.document import Block, Chapter, Entry, Heading, Points, ReportTable
from hedging.report.privacy import without_cells
from indices import __version__

# Each analysis of basis risk repeats these, but they are already listed for the book and the simulation.
_ALREADY_LISTED = ("population_basis_risk", "made_up_book", "seed")


def chapter(result: DealResult, tested: Mapping[str, Tested]) -> Chapter:
    names = {*result.quotes, *result.setup.fitted, *names_in(result.deal.to_dict())}
    blocks = remarks([*result.warnings, *failures(tested.values())], result.notes)
    blocks += [Heading("Assumptions"), "Rates are decimals here, and amounts are in full."]
    tables = {title: listed(values, names) for title, values in _parts(result).items()}
    blocks += [ReportTable(title, (), rows, labels=2) for title, rows in tables.items() if rows]
    deal = {key: table for key, table in result.deal.to_dict().items() if key != "capital" or result.capital}
    checksums: list[list[Entry]] = [[name, checksum] for name, checksum in result.setup.inputs.checksums.items()]
    blocks += [
        Heading("To repeat the run"),
        f"With version {__version__} of longevity-hedging and the files below, run: longevity quote result.json",
        ReportTable("Input files", ["File", "SHA-256"], checksums, labels=2),
        ReportTable(f"The deal ({result.deal.name}), with its defaults", (), listed(deal, names), labels=2),
    ]
    return Chapter("Warnings and assumptions", "Assumptions", blocks)


def remarks(warnings: Sequence[str], notes: Sequence[str]) -> list[Block]:
    warnings, notes = (without_cells(each, is_note=True) for each in (warnings, notes))
    first: Block = Points(warnings, caution=True) if warnings else "The run gave no warnings."
    return [first, Points(notes)] if notes else [first]


def _parts(result: DealResult) -> dict[str, Any]:
    assumptions = result.assumptions()
    parts = {
        "Book": assumptions.pop("book"),
        "Mortality": assumptions.pop("mortality"),
        "Discount curve": assumptions.pop("curve"),
    }
    parts = {"Valuation": assumptions, **parts}
    parts["Active and disabled members"] = result.working and result.working.assumptions()
    parts["Basis risk"] = result.basis and {
        name: {key: value for key, value in part.assumptions.items() if key not in _ALREADY_LISTED}
        for name, part in vars(result.basis).items()
        if part is not None
    }
    parts["Scheme"] = result.scheme and {k: v for k, v in result.scheme.assumptions.items() if k not in _ALREADY_LISTED}
    parts["Capital"] = result.capital and result.capital.assumptions
    parts["Sensitivities"] = result.sensitivities and result.sensitivities.assumptions
    parts["Models compared"] = result.model_risk and result.model_risk.assumptions
    return {title: values for title, values in parts.items() if values}
