"""A scenario file's rows, checked as they stream past."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from indices.conventions import CERTAIN_DEATH, FloatArray, IntArray, Sex, to_force
from indices.errors import Code, InputError, unknown
from indices.files.cells import as_text, key, sex_of
from indices.files.chunks import Chunks
from indices.files.format import FileFormat, setting
from indices.files.sources import FilePath

CENTRAL = "central"
SEXES = tuple(Sex)
YEARS, AGES = range(1900, 2400), range(131)

_HEADERS = {
    "scenario": "scenario scenarios scen sim simulation path trial run szenario simulatie",
    "sex": "sex gender geschlecht geslacht",
    "year": "year calendaryear t jahr jaar",
    "age": "age x alter leeftijd",
    "weight": "weight weights gewicht",
    "q": "q qx qxt",
    "m": "m mx mxt mu mux force",
    "rate": "rate value mortality mortalityrate",
}
_SETTINGS = ("delimiter", "decimal", "encoding", "header_row", "columns", "sex_codes", "measure")
_CENTRAL_WORDS = (CENTRAL, "bestestimate")


@dataclass(frozen=True, eq=False)
class Cells:
    """Some rates as forces. The arrays broadcast; ``scenario`` is a position in ``Rows.labels``, ``sex`` in SEXES."""

    scenario: IntArray
    sex: IntArray
    year: IntArray
    age: IntArray
    force: FloatArray


class Rows:
    """``labels`` and ``weights`` grow as the file is read, in the order in which the scenarios first appear."""

    def __init__(self, path: FilePath, format: FileFormat) -> None:
        for name, value in vars(format).items():
            if name not in _SETTINGS and value != getattr(FileFormat(), name):
                raise unknown("format setting of a scenario file", name, _SETTINGS)
        self._chunks = Chunks.of(path, format, [*_HEADERS["scenario"].split(), *format.columns.values()])
        self.name, self._format = self._chunks.path.name, format
        self.labels: dict[str, int] = {}
        self.weights: FloatArray = np.empty(0)
        self._at = self._columns()
        self._rates, self._across = self._layout()
        self.measure = self._measure()

    @property
    def weighted(self) -> bool:
        return "weight" in self._at

    def __iter__(self) -> Iterator[Cells]:
        for frame in self._chunks.read([self._at["scenario"], self._at["sex"]]):
            if not len(frame):
                continue
            scenario = self._coded(frame, "scenario", self._scenario, "names no scenario. Fill it in")
            codes = setting('sex_codes, such as {1 = "male", 2 = "female"}')
            sex = self._coded(frame, "sex", self._sex, f"is not male or female. Correct it, or give {codes}")
            year, age = (self._whole(frame, name, allowed) for name, allowed in (("year", YEARS), ("age", AGES)))
            if self.weighted:
                self._weigh(frame, scenario)
            yield Cells(scenario[:, None], sex[:, None], year, age, self._force(frame))

    def _columns(self) -> dict[str, int]:
        headers, given, found = list(map(key, self._chunks.headers)), self._format.columns, dict[str, int]()
        for name in given.keys() - _HEADERS.keys():
            raise unknown("column of a scenario file", name, _HEADERS)
        for name, words in _HEADERS.items():
            wanted = [key(given[name])] if name in given else words.split()
            places = [at for at, header in enumerate(headers) if header and header in wanted]
            if len(places) > 1 or (given.get(name) and not places):
                raise InputError(
                    f"{self.name} has {len(places)} columns for the {name}, among: {self._listed()}. "
                    f"Name one in {setting('columns')}."
                )
            found |= {name: places[0]} if places else {}
        return found

    def _layout(self) -> tuple[list[int], IntArray | None]:
        """The columns of rates, and their ages or years if those run across."""
        headers, named = self._chunks.headers, [self._at[name] for name in ("q", "m", "rate") if name in self._at]
        numbered = [at for at, header in enumerate(headers) if header.isdecimal()]
        axes, across = {"year", "age"} - self._at.keys(), None
        if not named and len(axes) == 1 and numbered:
            across, allowed = np.array([int(headers[at]) for at in numbered]), YEARS if "year" in axes else AGES
            if outside := [each for each in across.tolist() if each not in allowed]:
                raise InputError(f"{self.name} has a column {outside[0]}, which is no {axes.pop()}. Correct it.")
        elif axes or len(named) != 1:
            axes = {"rate"}
        if not self._at.keys() >= {"scenario", "sex"} or axes == {"rate"}:
            raise InputError(
                f"{self.name} has the columns {self._listed()}. A scenario file needs scenario, sex, year, age and "
                f"either q or m; or a column for each age or year. Rename them, or give {setting('columns')}."
            )
        rates = named or numbered
        if unread := [each for at, each in enumerate(headers) if each and at not in (*rates, *self._at.values())]:
            Code.NOT_READ.warn(f"Columns of {self.name} that were not read: {', '.join(unread[:10])}.")
        return rates, across

    def _measure(self) -> str:
        stated, given = next((name for name in "qm" if name in self._at), None), self._format.measure
        if given not in (None, *(stated or "qm")):
            raise InputError(f"measure is '{given}', but {self.name} holds {stated or 'rates'}. Correct or remove it.")
        if not (stated or given):
            Code.ASSUMED.warn(
                f"The rates of {self.name} are read as probabilities of death. To confirm that, or to read them as "
                f'central rates, give "q" or "m" in {setting("measure")}.'
            )
        return stated or given or "q"

    def _listed(self) -> str:
        return ", ".join(self._chunks.headers[:12]) + ", ..." * (len(self._chunks.headers) > 12)

    def _scenario(self, cell: object) -> int:
        label = CENTRAL if key(cell) in _CENTRAL_WORDS else as_text(cell)
        return self.labels.setdefault(label, len(self.labels)) if label else -1

    def _sex(self, cell: object) -> int:
        sex = {key(code): sex for code, sex in self._format.sex_codes.items()}.get(key(cell)) or sex_of(cell)
        return -1 if sex is None else SEXES.index(Sex(sex))

    def _coded(self, frame: pd.DataFrame, name: str, code: Any, fault: str) -> IntArray:
        codes, distinct = pd.factorize(frame[self._at[name]])
        found: IntArray = np.array([*map(code, distinct), -1], np.int64)[codes]
        self._refuse(frame, self._at[name], found < 0, fault)
        return found

    def _whole(self, frame: pd.DataFrame, name: str, allowed: range) -> IntArray:
        if name not in self._at:
            return np.asarray(self._across)
        values = self._chunks.numbers(frame[self._at[name]])
        good = (values >= allowed[0]) & (values <= allowed[-1]) & (values == np.floor(values))
        kind = "a calendar year" if name == "year" else "a whole age"
        self._refuse(frame, self._at[name], ~good, f"is not {kind} from {allowed[0]} to {allowed[-1]}. Correct it")
        return values.astype(np.int64)[:, None]

    def _force(self, frame: pd.DataFrame) -> FloatArray:
        rates = np.column_stack([self._chunks.numbers(frame[at]) for at in self._rates])
        top, wanted = (1.0, "from 0 to 1") if self.measure == "q" else (CERTAIN_DEATH, f"from 0 to {CERTAIN_DEATH:g}")
        if (bad := ~((rates >= 0) & (rates <= top))).any():
            column = int(np.argwhere(bad)[0, 1])
            remedy = "Rates are decimals: write 0.003 for 3 per thousand"
            self._refuse(frame, self._rates[column], bad[:, column], f"is not a rate {wanted}. {remedy}")
        return np.minimum(to_force(rates), CERTAIN_DEATH) if self.measure == "q" else rates

    def _weigh(self, frame: pd.DataFrame, scenario: IntArray) -> None:
        at, central = self._at["weight"], scenario == self.labels.get(CENTRAL, -1)
        given = np.where(central, 0.0, self._chunks.numbers(frame[at]))
        self._refuse(frame, at, ~(np.isfinite(given) & (given >= 0)), "is not a number of 0 or more. Correct it")
        met, first = np.unique(scenario, return_index=True)
        self.weights = np.append(self.weights, given[first[met >= len(self.weights)]])
        fault = "differs from that in the scenario's first row. Give each scenario one weight"
        self._refuse(frame, at, given != self.weights[scenario], fault)

    def _refuse(self, frame: pd.DataFrame, column: int, bad: np.ndarray, fault: str) -> None:
        if bad.any():
            row = frame.index[int(np.argmax(bad))]
            texts = {
                at: "" if pd.isna(cell := frame[at][row]) else as_text(cell) for at in (*self._at.values(), column)
            }
            keys = [name for name in ("scenario", "sex", "year", "age") if self._at.get(name, column) != column]
            place = ", ".join(f"{name} {texts[self._at[name]]}" for name in keys)
            raise InputError(
                f"{self.name}, row {row} ({place}): '{texts[column]}' in column {self._chunks.headers[column]} {fault}."
            )
