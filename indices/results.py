"""What every result offers: a table, a readable display and plain JSON values."""

import dataclasses
import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from datetime import date
from enum import Enum
from functools import wraps
from html import escape
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from indices.charts.style import footnote
from indices.errors import Code, with_code
from indices.estimate import Estimate, percent

SOME_MADE_UP = "Some inputs are made up."


class Result(ABC):
    """A result that shows itself as a titled table, in a terminal or a notebook.

    Subclasses that are dataclasses pass ``repr=False``, so that this display is kept.
    """

    _made_up = False

    def __init_subclass__(cls) -> None:
        # Done here, so that no chart can forget to label made-up data.
        for name, draw in list(vars(cls).items()):
            if name.partition("_")[0] == "plot" and inspect.isfunction(draw):
                setattr(cls, name, _with_labels(draw))

    @abstractmethod
    def to_frame(self) -> pd.DataFrame:
        """The figures as a table."""

    def _title(self) -> str:
        return type(self).__name__

    def _display(self) -> pd.DataFrame:
        return self.to_frame()

    def _labels(self) -> list[str]:
        """What the display and every chart say of made-up inputs."""
        return with_code(getattr(self, "notes", ()), Code.MADE_UP) or [SOME_MADE_UP] * self._made_up

    def __repr__(self) -> str:
        return "\n".join([self._title(), self._display().to_string(max_rows=40, max_cols=12), *self._labels()])

    def _repr_html_(self) -> str:
        labels = "".join(f"<p>{escape(label)}</p>" for label in self._labels())
        return f"<p><b>{escape(self._title())}</b></p>{self._display().to_html(max_rows=40, max_cols=12)}{labels}"


def _with_labels(draw: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(draw)
    def labelled(result: Result, /, *args: Any, **kwargs: Any) -> Any:
        return footnote(draw(result, *args, **kwargs), result._labels())

    return labelled


def fields_of(result: Any) -> dict[str, Any]:
    """A dataclass's public fields by name."""
    return {field.name: getattr(result, field.name) for field in dataclasses.fields(result) if field.name[0] != "_"}


def with_errors(rows: Mapping[Any, Mapping[str, Any]], name: str) -> pd.DataFrame:
    """Figures by row and column. A simulated one has its Monte Carlo error in a further column that ends in ``_se``."""
    return pd.DataFrame([Estimate.columns(row) for row in rows.values()], pd.Index(list(rows), name=name))


def error_columns(figures: Mapping[str, Estimate | float | None]) -> dict[str, float]:
    """Figures as a table's row. Each has an error's column, nil if exact, so that the columns never vary."""
    cells = {name: Estimate(np.nan, np.nan) if given is None else given for name, given in figures.items()}
    return Estimate.columns({name: Estimate(float(cell), getattr(cell, "se", 0.0)) for name, cell in cells.items()})


def as_text(rows: Mapping[Any, Mapping[str, Any]], show: Callable[[Any], str] = percent) -> pd.DataFrame:
    """Figures by row and column, for display; by default in percent."""
    return pd.DataFrame([{f"{at}": show(cell) for at, cell in row.items()} for row in rows.values()], list(rows))


def plain(value: object) -> Any:
    """``value`` in JSON's types. An estimate becomes {"value", "se"}, a table its rows, and NaN null."""
    match value:
        case Enum():
            return value.value
        case None | str() | bool() | int():
            return value
        case float():
            return float(value) if math.isfinite(value) else None
        case np.ndarray() | np.generic():
            return plain(value.tolist())
        case pd.Timestamp():
            return value.date().isoformat()
        case date():
            return value.isoformat()
        case PurePath():
            return value.as_posix()
        case pd.DataFrame():
            named = any(name is not None for name in value.index.names)
            return plain((value.reset_index() if named else value).to_dict("records"))
        case pd.Series():
            return plain(value.to_dict())
        case Mapping():
            return {str(plain(key)): plain(item) for key, item in value.items()}
        case list() | tuple() | range():
            return [plain(item) for item in value]
    if hasattr(value, "to_dict"):
        return plain(value.to_dict())
    if dataclasses.is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
    raise TypeError(f"{type(value).__name__} has no JSON form")
