"""Every warning and assumption, and what it takes to repeat the run."""

from typing import Any

from hedging.deal.result import DealResult
from hedging.report.chapters.words import listed
from hedging.report.document import Block, Chapter, Entry, Heading, Money, Points, ReportTable
from hedging.report.privacy import without_cells
from indices import __version__

# The analyses of basis risk each repeat these, which the book and the simulation have said.
_SAID_BEFORE = ("population_basis_risk", "made_up_book", "seed")


def chapter(result: DealResult, money: Money) -> Chapter:
    assumptions = without_cells({"warnings": result.warnings, "notes": result.notes})
    blocks: list[Block] = [
        Points(assumptions["warnings"], caution=True) if assumptions["warnings"] else "The run gave no warnings."
    ]
    blocks += [Points(assumptions["notes"])] if assumptions["notes"] else []
    blocks += [Heading("Assumptions"), "Rates are decimals here, and amounts are in full."]
    tables = {title: listed(values) for title, values in _parts(result).items()}
    blocks += [ReportTable(title, (), rows, labels=2) for title, rows in tables.items() if rows]
    deal = result.deal.to_dict()
    checksums: list[list[Entry]] = [[name, checksum] for name, checksum in result.setup.inputs.checksums.items()]
    blocks += [
        Heading("To repeat the run"),
        f"With version {__version__} of longevity-hedging and the files below, run: longevity quote result.json",
        ReportTable("Input files", ["File", "SHA-256"], checksums, labels=2),
        ReportTable(f"The deal ({result.deal.name}), with its defaults", (), listed(deal), labels=2),
    ]
    return Chapter("Warnings and assumptions", "Assumptions", blocks)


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
        name: {key: value for key, value in part.assumptions.items() if key not in _SAID_BEFORE}
        for name, part in vars(result.basis).items()
        if part is not None
    }
    parts["Scheme"] = result.scheme and {k: v for k, v in result.scheme.assumptions.items() if k not in _SAID_BEFORE}
    parts["Capital"] = result.capital and result.capital.assumptions
    parts["Sensitivities"] = result.sensitivities and result.sensitivities.assumptions
    parts["Models compared"] = result.model_risk and result.model_risk.assumptions
    return {title: values for title, values in parts.items() if values}
