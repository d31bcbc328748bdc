"""Which positions are on the same people, and which on the same index contract."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import combinations
from typing import TypeVar

import numpy as np
import pandas as pd

from hedging.book.entitlements import ages_on
from hedging.book.member_file import Members
from hedging.simulation.outcome import Outcome
from indices.conventions import BoolArray, IntArray

_T = TypeVar("_T", bound=Hashable)


@dataclass(frozen=True, eq=False)
class People:
    """Some rows of a file, each hashed in the ways by which another file's row can be recognised as the same."""

    by_id: pd.Index
    by_birth: pd.Index | None = None
    by_pension: pd.Index | None = None
    """Only if the ids merely number the rows."""
    without_id: pd.Index | None = None

    @classmethod
    def of(cls, members: Members, population: str, inception: date, today: date) -> People:
        frame, ids = members.frame, members.scheme.frame["id"]
        # Model points of any two books have the same sexes and ages, so their counts must agree too.
        counts = frame["count"].astype(float).fillna(1.0) if "count" in frame else 1.0
        known = frame[["id", "sex"]].assign(population=population, age=ages_on(frame, inception, today), count=counts)
        born = "birth_date" in frame and frame["birth_date"].notna().any()
        dated = known.assign(born=frame["birth_date"].to_numpy("M8[D]").astype(np.int64)) if born else None
        numbered = any(ids.tolist() == [str(first + row) for row in range(len(ids))] for first in (0, 1))
        pension = frame["pension"].round(2)
        return cls(
            _hashed(known),
            None if dated is None else _hashed(dated),
            _hashed(known.assign(pension=pension)) if numbered else None,
            _hashed((known if dated is None else dated).assign(id=pension)),
        )

    def same_as(self, other: People) -> bool:
        """Whether most of the smaller's rows are in the other."""
        for own, theirs in ((self.by_birth, other.by_birth), (self.by_pension, other.by_pension)):
            if own is not None and theirs is not None:
                return _mostly_shared(own, theirs)
        return _mostly_shared(self.by_id, other.by_id)

    def looks_like(self, other: People) -> bool:
        """The same, by sex, birth and pension alone."""
        own, theirs = self.without_id, other.without_id
        return own is not None and theirs is not None and _mostly_shared(own, theirs)


def _hashed(frame: pd.DataFrame) -> pd.Index:
    rows: pd.Index = pd.Index(pd.util.hash_pandas_object(frame, index=False).unique())
    return rows


def _mostly_shared(one: pd.Index, other: pd.Index) -> bool:
    return 2 * len(one.intersection(other)) > min(len(one), len(other))


def same_index_contract(one: Outcome, other: Outcome) -> bool:
    """Whether two legs pay the same for each unit of size, whichever deal files they come from."""
    first, second = one.payoff, other.payoff
    if list(first.dates) != list(second.dates) or not (one.values.any() and other.values.any()):
        return False
    units = [(each.payoff.scaled(1.0).limits(), each.values / each.payoff.scale) for each in (one, other)]
    tolerance = 1e-9 * np.abs(units[0][1]).max()
    return all(np.allclose(own, theirs, 1e-9, tolerance) for own, theirs in zip(*units, strict=True))


def links(items: Sequence[_T], related: Callable[[_T, _T], bool]) -> BoolArray:
    """Whether each two items are related. Equal items are, and are compared with the others only once."""
    distinct = {each: at for at, each in enumerate(dict.fromkeys(items))}
    found = np.eye(len(distinct), dtype=bool)
    for (one, at), (other, to) in combinations(distinct.items(), 2):
        found[at, to] = found[to, at] = related(one, other)
    rows = [distinct[each] for each in items]
    return found[np.ix_(rows, rows)]


def groups(linked: BoolArray) -> IntArray:
    """A number for each set of items that are linked, directly or through others, in the order of their first items."""
    from scipy.sparse.csgraph import connected_components

    return np.asarray(pd.factorize(connected_components(linked, directed=False)[1])[0], np.int64)
