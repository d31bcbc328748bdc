"""The parameters in the workbook of the Koninklijk Actuarieel Genootschap's projection table."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from indices.conventions import LAST_AGE, FloatArray, IntArray, Sex, to_q
from indices.errors import Code, InputError, unknown
from indices.files.cells import CellGrid, as_text, column_letter
from indices.files.grids import read_grids
from indices.files.sources import FilePath, source_name
from indices.models.li_lee.series import IndexSeries
from indices.models.li_lee.terms import LiLeeParameters, Pandemic

_SEXES = {Sex.MALE: "mannen", Sex.FEMALE: "vrouwen"}
_SHOCKS = [f"{letter} {word}" for letter in ("epsilon", "delta") for word in _SEXES.values()]
_PARAMETERS = re.compile(r"\s*parameter\w*\s*(?:AG)?\s*(\d{4})\s*", re.I)
# The tables are rounded to ten decimals.
_AGREEMENT = 1e-9


def read_parameters(path: FilePath, edition: int | None) -> tuple[int, LiLeeParameters]:
    """An edition, by default the latest, and its parameters. They are checked against the workbook's own table."""
    name, found = source_name(path), {}
    for grid in read_grids(path, sheets=lambda title: bool(_PARAMETERS.fullmatch(title))):
        if match := _PARAMETERS.fullmatch(grid.sheet or ""):
            found[int(match[1])] = grid
    if not found:
        raise InputError(f"{name} has no sheet such as 'Parameterwaarden 2022'. Give the AG's workbook as downloaded.")
    edition = max(found) if edition is None else edition
    if edition not in found:
        raise unknown(f"edition in {name}", edition, map(str, found))
    parameters = _Sheet(found[edition]).parameters()
    wanted = {f"qx {word} {edition}": sex for sex, word in _SEXES.items()}
    tables = read_grids(path, sheets=lambda title: _label(title) in wanted)
    for grid in tables:
        _Sheet(grid).check_table(parameters, wanted[_label(grid.sheet)])
    if len(tables) < len(wanted):
        Code.ASSUMED.warn(f"{name} lacks the sheets {' and '.join(wanted)}, so its parameters could not be checked.")
    return edition, parameters


def _label(cell: object) -> str:
    return " ".join(as_text(cell).lower().split())


class _Sheet:
    """Cells are found by their labels, because the editions place them differently."""

    def __init__(self, grid: CellGrid) -> None:
        self.name, self.cells = grid.name, grid.cells
        self.labels = np.array([[_label(cell) if isinstance(cell, str) else "" for cell in row] for row in grid.cells])

    def parameters(self) -> LiLeeParameters:
        starts = [self._find(word)[1] for word in _SEXES.values()]
        covariance = self._find("covariantiematrix c")
        edges = sorted([*starts, covariance[1], self.cells.shape[1]])
        blocks = [range(start, edges[edges.index(start) + 1]) for start in starts]
        ages, years = (self._shared(label, blocks) for label in ("x", "t"))

        def columns(label: str, rows: IntArray, blank: bool = False) -> FloatArray:
            return np.array([self._below(self._find(label, block), len(rows), blank) for block in blocks])

        def constants(label: str) -> list[float]:
            return [self._number(row, column + 1) for row, column in (self._find(label, block) for block in blocks)]

        by_age = np.stack([columns(label, ages) for label in ("a(x)", "b(x)", "alpha(x)", "beta(x)")], axis=1)
        history = np.vstack([columns(label, years, blank=True) for label in ("k(t)", "kappa(t)")]).T
        fitted = int(np.isfinite(history).any(axis=1).sum())
        if (
            fitted < 2
            or not np.isfinite(history[:fitted, :2]).all()
            or not np.isfinite(history[fitted - 2 : fitted]).all()
        ):
            raise self._fault("K(t) has a gap, or K(t) and kappa(t) do not end in the same year")
        constant, persistence = np.array([*constants("theta"), *constants("c")]), np.array([1, 1, *constants("a")])
        series = IndexSeries(years[:fitted], history[:fitted], constant, persistence, self._covariance(*covariance))
        pandemic = None
        if "frak-kappa(t)" in self.labels:
            levels, loadings = columns("frak-kappa(t)", years, blank=True), columns("frak-beta(x)", ages)
            given = np.isfinite(levels).any(axis=0)
            if len(fades := set(constants("eta"))) > 1 or not given.any() or np.isnan(levels[:, given]).any():
                raise self._fault("the sexes' pandemic terms differ in eta or in their years")
            by_sex = [dict(zip(_SEXES, each, strict=True)) for each in (loadings, levels[:, given])]
            pandemic = Pandemic(int(ages[0]), by_sex[0], years[given], by_sex[1], fades.pop())
        return LiLeeParameters(int(ages[0]), dict(zip(_SEXES, by_age, strict=True)), series, pandemic)

    def check_table(self, parameters: LiLeeParameters, sex: Sex) -> None:
        top, left = self._find("x")
        ages, first_year = self._run((top, left)), int(parameters.series.years[-1]) + 1
        years = np.array(list(self._while_numbers(lambda step: (top, left + step))), np.int64)
        if not len(years) or years.min() < first_year or ages[0] < parameters.first_age or ages[-1] > LAST_AGE:
            raise self._fault("its ages and years are not those that the parameters project")
        central = to_q(parameters.central(int(years.max()) - first_year + 1, LAST_AGE)[sex])
        for column, year in enumerate(years.tolist(), left + 1):
            given, own = self._below((top, column), len(ages)), central[year - first_year, ages - parameters.first_age]
            if (wrong := np.abs(given - own) > _AGREEMENT).any():
                at = int(np.argmax(wrong))
                raise InputError(
                    f"{self.name} has q = {given[at]:.8g} at age {ages[at]} in {year}, but the parameters give "
                    f"{own[at]:.8g}. Give the workbook as downloaded. If you changed the parameters on purpose, delete "
                    "the qx sheets."
                )

    def _covariance(self, top: int, left: int) -> FloatArray:
        columns = [self._find(label, range(left, self.cells.shape[1]), top)[1] for label in _SHOCKS]
        rows = [top + 2 + sorted(columns).index(column) for column in columns]
        covariance = np.array([[self._number(row, column) for column in columns] for row in rows])
        if not np.allclose(covariance, covariance.T) or np.linalg.eigvalsh(covariance)[0] < 0:
            raise self._fault("the matrix C is not symmetric and positive definite")
        return covariance

    def _shared(self, label: str, blocks: Sequence[range]) -> IntArray:
        men, women = (self._run(self._find(label, block)) for block in blocks)
        if not np.array_equal(men, women):
            raise self._fault(f"the sexes' columns {label} differ")
        return men

    def _run(self, header: tuple[int, int]) -> IntArray:
        """Consecutive ages or years. One stray label inside the run is read as its neighbours say."""
        top, column = header
        given = np.array(list(self._while_numbers(lambda step: (top + step, column))))
        run = np.arange(len(given)) + int(given[0] if len(given) else 0)
        if len(given) < 3 or (given != run).sum() > 1 or given[-1] != run[-1]:
            raise self._fault(f"the numbers below {_cell(top, column)} do not rise by one")
        for at in np.flatnonzero(given != run).tolist():
            Code.DOUBTFUL_DATA.warn(
                f"{self.name}: cell {_cell(top + 1 + at, column)} holds {given[at]:g} between {run[at] - 1} and "
                f"{run[at] + 1}, and is read as {run[at]}."
            )
        return run

    def _while_numbers(self, place: Callable[[int], tuple[int, int]]) -> Iterator[float]:
        step = 1
        while not np.isnan(value := self._number(*place(step), blank=True, text=True)):
            yield value
            step += 1

    def _below(self, header: tuple[int, int], count: int, blank: bool = False) -> FloatArray:
        return np.array([self._number(header[0] + step, header[1], blank) for step in range(1, count + 1)])

    def _number(self, row: int, column: int, blank: bool = False, text: bool = False) -> float:
        cell = self.cells[row, column] if row < len(self.cells) and column < self.cells.shape[1] else ""
        if isinstance(cell, int | float) and not isinstance(cell, bool):
            return float(cell)
        if blank and (text or not as_text(cell)):
            return np.nan
        raise self._fault(f"cell {_cell(row, column)} holds '{as_text(cell)}' where a number belongs")

    def _find(self, label: str, columns: range | None = None, top: int = 0) -> tuple[int, int]:
        for row, column in np.argwhere(self.labels == label).tolist():
            if row >= top and (columns is None or column in columns):
                return row, column
        raise self._fault(f"the label '{label}' is missing")

    def _fault(self, what: str) -> InputError:
        return InputError(f"{self.name}: {what}. Give the AG's workbook as downloaded.")


def _cell(row: int, column: int) -> str:
    return f"{column_letter(column)}{row + 1}"
