"""The deal file, read and checked."""

from __future__ import annotations

import json
import re
import tomllib
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, time
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import Field, ValidationError, create_model

from hedging.deal.basis import BasisSection, CombinationSection
from hedging.deal.book import BookSection, TableSection
from hedging.deal.capital import CapitalSection
from hedging.deal.faults import describe
from hedging.deal.hedges import SECTIONS, HedgeSection, hedge_tables
from hedging.deal.market import (
    CurveSection,
    IndexSection,
    PopulationSection,
    ValuationSection,
)
from hedging.deal.model import ModelSection, NamedPopulationSection
from hedging.deal.overrides import with_changes
from hedging.deal.pricing import DealSimulationSection, ModelRiskSection, PricingSection, SensitivitiesSection
from hedging.deal.report import ReportSection
from hedging.deal.scheme import SchemeSection
from hedging.deal.section import Section
from hedging.deal.settlement import SettlementSection
from hedging.deal.structure import StructureSection
from indices import __version__
from indices.errors import Code, InputError, within
from indices.extensions import installed
from indices.files.sources import decode, read_bytes

FORMAT_VERSION = 1
"""Of result.json. A later release reads every earlier version."""

DEMO = Path(__file__).parent / "demo" / "deal.toml"
MAX_HEDGES = 500
_MAX_BYTES = 100_000_000
_WINDOWS_PATH = re.compile(r'"([^"\n\']*\\[^"\n\']*\.[A-Za-z]\w{1,6})"')


if TYPE_CHECKING:
    _Hedges = list[HedgeSection]
else:
    _Hedges = hedge_tables()


class DealTables(Section):
    """A deal file.

    Args:
        valuation: The date and the labels.
        curve: The discount curve.
        population: The mortality data that are fitted, and on which the index is worked out.
        populations: Further populations, by name.
        model: How the population is projected.
        index: How the index is graduated.
        book: The pensions. Without it, forwards and bonds are priced, but no risk or capital is measured.
        simulation: The number of scenarios and their seed.
        pricing: The pricing principle.
        hedges: At most 500. Each is quoted alone, as an alternative to the others.
        combinations: Hedges that are held together, for basis risk and capital.
        basis: Effectiveness and hedge design.
        capital: Solvency II.
        scheme: A pension scheme's funding, in place of Solvency II.
        sensitivities: Asks for sensitivities, as ``--out`` also does.
        model_risk: Asks for the same contracts under other models.
        comparison_tables: Tables on which the book is also valued, with none of its multiples.
        settlement: What has happened since inception, for ``longevity settle``.
        structure: The search of ``longevity structure``.
        report: Whom the report is for.
    """

    valuation: ValuationSection
    curve: CurveSection
    population: PopulationSection
    populations: dict[str, NamedPopulationSection] = {}
    model: ModelSection = Field(default_factory=ModelSection)
    index: IndexSection = Field(default_factory=IndexSection)
    book: BookSection | None = None
    simulation: DealSimulationSection = Field(default_factory=DealSimulationSection)
    pricing: PricingSection = Field(default_factory=PricingSection)
    hedges: _Hedges = Field([], max_length=MAX_HEDGES)
    combinations: list[CombinationSection] = []
    basis: BasisSection = Field(default_factory=BasisSection)
    capital: CapitalSection = Field(default_factory=CapitalSection)
    scheme: SchemeSection | None = None
    sensitivities: SensitivitiesSection | None = None
    model_risk: ModelRiskSection | None = None
    comparison_tables: list[str | TableSection] = []
    settlement: SettlementSection | None = None
    structure: StructureSection | None = None
    report: ReportSection = Field(default_factory=ReportSection)

    def population_named(self, name: str | None) -> PopulationSection:
        """A further population's table, or the main one's if none is named."""
        if name and name not in self.populations:
            known = f"The deal has: {', '.join(self.populations)}. " if self.populations else ""
            raise InputError(f"There is no population '{name}'. {known}Add [populations.{name}], or correct the name.")
        return self.populations[name] if name else self.population

    def model_of(self, population: str) -> ModelSection:
        own = self.populations[population].model if population else self.model
        if own is None and self.model.is_given:
            raise InputError(
                "[model] holds the main population's own rates. Give this one its own, as "
                f"[populations.{population}.model]."
            )
        return own or self.model


@dataclass(frozen=True, eq=False)
class Deal:
    """A deal file's ``tables``, checked. Build one with ``read_deal``.

    Attributes:
        name: What messages call it.
        folder: That to which its paths are relative.
        written: The tables as they were written, with no defaults.
        checksums: Those of the inputs of an earlier run, if the deal came from its result.
        result: That stored result.

    Raises:
        InputError: If a key is unknown or has the wrong form, or a hedge's name is blank or repeated.
    """

    name: str
    folder: Path
    written: Mapping[str, Any] = field(repr=False)
    checksums: Mapping[str, str] = field(default_factory=dict, repr=False)
    result: Mapping[str, Any] | None = field(default=None, repr=False)
    tables: DealTables = field(init=False, repr=False)

    def __post_init__(self) -> None:
        # As JSON, so that a deal from TOML, from a result and from Python is checked by one set of rules.
        text = json.dumps(self.written, default=as_json)
        object.__setattr__(self, "written", json.loads(text))
        with within(self.name):
            kind = _tables_for(self.written.get("hedges"))
            try:
                object.__setattr__(self, "tables", kind.model_validate_json(text))
            except ValidationError as error:
                raise InputError(describe(error, kind, self.written)) from None
        names = [hedge.label for hedge in self.tables.hedges]
        for name in names:
            if names.count(name) > 1 or not name.strip():
                raise InputError(f"{self.name}: the hedge name '{name}' is blank or repeated. Give each its own name.")
        if "" in self.tables.populations:
            raise InputError(f"{self.name}: a population's name is blank. Name it, as in [populations.us].")

    def changed(self, changes: Mapping[str, Any]) -> Deal:
        """This deal with some dotted keys set, such as ``{"hedges.swap.fee": 0.03}``. None removes a key.

        Args:
            changes: Values by dotted key. An entry of a list is found by its name, or by its position from 1.

        Raises:
            InputError: If a key is unknown or a value has the wrong form.
        """
        return replace(self, written=with_changes(self.written, changes))

    def to_dict(self) -> dict[str, Any]:
        """The deal with its defaults filled in."""
        return self.tables.model_dump(mode="json", by_alias=True, exclude_none=True)

    def record(self, checksums: Mapping[str, str]) -> dict[str, Any]:
        """What ``read_deal`` needs to repeat a run whose inputs had these ``checksums``."""
        return {"file": self.name, "folder": self.folder.resolve(), "written": self.written, "checksums": checksums}


def _tables_for(hedges: object) -> type[DealTables]:
    """A deal's tables, with those of the installed contracts that it names."""
    types = [each.get("type") for each in hedges if isinstance(each, dict)] if isinstance(hedges, list) else []
    others = {name for name in types if isinstance(name, str) and name not in SECTIONS}
    if not (more := sorted(others and others.intersection(installed("contracts")))):
        return DealTables
    return create_model(
        "DealTables", __base__=DealTables, hedges=(hedge_tables(more), Field([], max_length=MAX_HEDGES))
    )


def read_deal(path: str | PathLike[str], changes: Mapping[str, Any] | None = None) -> Deal:
    """Read a deal file, or the deal in a result.json, and apply any ``changes`` to its dotted keys.

    Args:
        path: A deal file, or a result.json.
        changes: Dotted keys to set. None removes a key.

    Raises:
        InputError: If the file cannot be read, or a key is unknown or has a bad value.
    """
    file = Path(path)
    text = _read_text(file)
    if text.lstrip().startswith("{"):
        tables, folder, checksums, result = _from_result(text, file)
    else:
        tables, folder, checksums, result = _from_toml(text, file.name), file.parent, {}, None
    return Deal(file.name, folder, with_changes(tables, changes or {}), checksums, result)


def read_toml(file: Path) -> dict[str, Any]:
    return _from_toml(_read_text(file), file.name)


def _read_text(file: Path) -> str:
    return decode(read_bytes(file, _MAX_BYTES), file.name)[0]


def _from_toml(text: str, name: str) -> dict[str, Any]:
    # In TOML, "data\new.csv" would hold a line break. Whoever writes that means a path.
    text = _WINDOWS_PATH.sub(lambda found: "'" + re.sub(r"(?<!^)\\\\", r"\\", found[1]) + "'", text)
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        line = re.search(r"at line (\d+)", str(error))
        written = text.split("\n")[int(line[1]) - 1] if line else ""
        shown = f" The line reads: {written.strip()[:100]}\n" if line else " "
        for odd in (sign for sign in written if not sign.isascii() and unicodedata.category(sign) in ("Zs", "Cf")):
            what = "a non-breaking space" if odd in "\xa0\u202f" else "an invisible character"
            raise InputError(
                f"{name} is not valid TOML: {error}.{shown}It holds {what} (U+{ord(odd):04X}) in column "
                f"{written.index(odd) + 1}, as text copied from a document often does. Type a plain space there."
            ) from None
        raise InputError(
            f"{name} is not valid TOML: {error}.{shown}Put text in straight double quotes, write numbers with a "
            "decimal point and no separators, and dates as 2030-12-31."
        ) from None


def _from_result(text: str, file: Path) -> tuple[dict[str, Any], Path, dict[str, str], dict[str, Any]]:
    try:
        result = json.loads(text)
        written_in, run = result["format_version"], result["run"]
        if written_in > FORMAT_VERSION:
            raise InputError(
                f"{file.name} has format version {written_in}, from a later release. Upgrade this package."
            )
        tables, folder, checksums = dict(run["written"]), Path(run["folder"]), dict(run["checksums"])
    except (json.JSONDecodeError, RecursionError, KeyError, TypeError):
        raise InputError(f"{file.name} is neither a deal file nor a quote's result.json. Give one of those.") from None
    if (then := result.get("version")) != __version__:
        Code.NOT_AS_RECORDED.warn(
            f"{file.name} is from release {then}, and this is {__version__}, so its figures may not repeat exactly."
        )
    # A result that has been sent elsewhere finds its inputs beside it.
    return tables, folder if folder.is_dir() else file.parent, checksums, result


def as_json(value: object) -> object:
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, PathLike):
        return Path(value).as_posix()
    raise InputError(f"A deal cannot hold {value!r}. Give numbers, text, dates, lists or tables of them.")
