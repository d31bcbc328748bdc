"""A file's scenarios, served like a model's."""

from __future__ import annotations

from typing import Any

import numpy as np

from indices.conventions import CERTAIN_DEATH, LAST_AGE, FloatArray, IntArray, to_force, to_q
from indices.errors import Code, InputError, check_whole, unknown
from indices.files.format import FileFormat
from indices.files.grids import checked_format
from indices.files.sources import FilePath
from indices.graduation.kannisto import KANNISTO_AGES
from indices.projection.draws import BLOCK, GROUPS, as_seed
from indices.projection.paths import Paths
from indices.projection.scenario_file.rows import CENTRAL, YEARS, Rows
from indices.projection.scenario_file.store import Store
from indices.projection.scenarios import Listing, Scenarios

FEWEST = 20
_YEARS_RANKED = 30
_LATER = ("refuse", "hold")
# Unequal weights are served by so many runs for each scenario, and by at least so many in all.
_RUNS_EACH, _RUNS = 4, 10_000
_FOR_THE_TAIL = 2000


class FileScenarios(Scenarios):
    """What ``read_scenarios`` returns. ``size`` is the number of scenarios that a simulation must ask for."""

    listing: Listing

    def __init__(self, rows: Rows, hold: bool) -> None:
        self._store, self._measure, self._hold = Store(rows), rows.measure, hold
        labels, self._given_central = list(rows.labels), CENTRAL in rows.labels
        weights = rows.weights if rows.weighted else np.array([label != CENTRAL for label in labels], np.float64)
        if (used := np.count_nonzero(weights)) < FEWEST:
            raise InputError(
                f"{rows.name} has {used} scenarios{' with a weight' * rows.weighted}, too few to measure risk. "
                f"Give at least {FEWEST}."
            )
        self._used, self._order = int(used), _order(weights)
        # Every group would get an even share of a sorted file, and their spread would hide the error.
        self._shuffled = self.size == used and self._is_sorted()
        if self._shuffled:
            self._order = np.random.default_rng(0).permutation(self._order)
        self._rounding = float(
            np.abs(np.bincount(self._order, minlength=len(labels)) / self.size - weights / weights.sum()).sum() / 2
        )
        last_year = YEARS[-1] if hold else self._store.years[-1]
        self.listing = Listing(tuple(labels[at] for at in self._order), last_year)
        years = len(self._store.years)
        self._central = self._store.read([rows.labels[CENTRAL]], years) if self._given_central else self._mean(weights)
        if self.size > used:
            Code.ASSUMED.warn(
                f"The {used:,} scenarios of {rows.name} have unequal weights, so each is run in proportion to its "
                f"weight, {self.size:,} runs in all."
                + f" Rounding to whole runs moves {self._rounding:.1%} of the weight."
                * (self._rounding > 1e-9)
            )
        self._effective, self._understated = _precision(self._order) if self.size > used else (float(used), 1.0)
        if self.size > used and self._effective < _FOR_THE_TAIL:
            Code.FEW_SCENARIOS.warn(
                f"With their weights, the scenarios of {rows.name} are worth {self._effective:,.0f} equally likely "
                "ones, however often they are run, so figures in the tail are unreliable. "
                + f"The Monte Carlo errors shown are too small: multiply them by up to {self._understated:.1f}. "
                * (self._understated > 1.05)
                + "Give more scenarios, or more even weights."
            )

    def __repr__(self) -> str:
        return f"{self._used:,} scenarios from {self._store.name}"

    @property
    def size(self) -> int:
        return len(self._order)

    def central(self, last_year: int) -> Paths:
        return self._paths(self._central, last_year, None)

    def simulate(self, size: int, last_year: int, seed: np.random.SeedSequence | int) -> Paths:
        """The block that ``seed`` belongs to; the first scenarios for a plain seed."""
        seed = as_seed(seed)
        first = seed.spawn_key[0] * BLOCK if seed.spawn_key else 0
        if first + check_whole("size", size, 1) > self.size:
            raise InputError(f"{self._store.name} has only {self.size:,} scenarios. Ask for that many.")
        years = min(self._years_to(last_year), len(self._store.years))
        return self._paths(self._store.read(self._order[first : first + size], years), last_year, seed)

    def assumptions(self) -> dict[str, Any]:
        store, top = self._store, self._store.ages[-1]
        closure = f"logit q continues the line through the top {KANNISTO_AGES} ages; " if top < LAST_AGE - 1 else ""
        return {
            "model": "scenario-file",
            "method": f"{self._used:,} scenarios of {store.name}",
            "measure": self._measure,
            "file_ages": [store.ages[0], top],
            "file_years": [store.years[0], store.years[-1]],
            "runs": self.size,
            "shuffled": self._shuffled or self.size > self._used,
            "effective_scenarios": self._effective,
            "errors_understated_by": self._understated,
            "weight_moved_by_rounding": round(self._rounding, 12),
            "central_path": f"the scenario '{CENTRAL}'" if self._given_central else "the scenarios' weighted mean q",
            "old_ages": f"{closure}q({LAST_AGE}) = 1",
            "later_years": "the last year's rates are held" if self._hold else "none",
        }

    def _lacks(self, method: str, purpose: str) -> InputError:
        return InputError(
            f"A scenario file cannot serve {purpose}, which needs the model behind {self._store.name} and not only its "
            "paths. Leave that out, or use a fitted model."
        )

    def _is_sorted(self) -> bool:
        """Whether each scenario's mortality is more like that of the one before than chance allows."""
        parts, years = np.array_split(self._order, -(-self.size // 50)), min(len(self._store.years), _YEARS_RANKED)
        level = np.concatenate([to_q(self._store.read(at, years)).mean(axis=(1, 2, 3)) for at in parts])
        ranks = level.argsort(kind="stable").argsort() - (self.size - 1) / 2
        return bool(np.ptp(level) > 0 and ranks[1:] @ ranks[:-1] > 4 / np.sqrt(self.size) * (ranks @ ranks))

    def _mean(self, weights: FloatArray) -> FloatArray:
        parts = np.array_split(np.arange(len(weights)), -(-len(weights) // 50))
        total = sum(np.tensordot(weights[at], to_q(self._store.read(at, len(self._store.years))), 1) for at in parts)
        # Rounding can leave the mean of rates that are all 1 just off it.
        q = np.asarray(total / weights.sum())
        return np.where(q > 1 - 1e-12, CERTAIN_DEATH, to_force(np.minimum(q, 1)))[None]

    def _years_to(self, last_year: int) -> int:
        if last_year > self.listing.last_year:
            raise InputError(
                f"Rates are needed through {last_year}, but {self._store.name} ends in {self._store.years[-1]}. Give "
                'longer scenarios, or set later_years = "hold" to keep the last year\'s rates.'
            )
        return max(last_year - self._store.years.start + 1, 0)

    def _paths(self, stored: FloatArray, last_year: int, seed: np.random.SeedSequence | None) -> Paths:
        store, years = self._store, np.minimum(np.arange(self._years_to(last_year)), stored.shape[1] - 1)
        force = {sex: stored[:, :, at].take(years, axis=1) for at, sex in enumerate(store.sexes)}
        return Paths(store.ages.start, store.years.start, force, seed=seed)


def _order(weights: FloatArray) -> IntArray:
    """The scenario of each run: every one once if the weights are equal, and otherwise in proportion to them."""
    used = np.flatnonzero(weights)
    shares = weights[used] / weights[used].min()
    if np.ptp(shares) < 1e-9:
        return used
    most = max(_RUNS_EACH * len(used), _RUNS)
    multiples = (shares * times for times in range(1, int(most / shares.sum()) + 1))
    exact = (round(each.sum()) for each in multiples if np.abs(each - each.round()).max() < 1e-6)
    runs = next(exact, most)
    # Systematic sampling in a shuffled order is unbiased, even for weights too small for one run.
    shuffled = np.random.default_rng(0).permutation(used)
    chosen = shuffled[np.searchsorted(np.cumsum(weights[shuffled]) / weights.sum(), (np.arange(runs) + 0.5) / runs)]
    # A scenario's repeats share a group, so that the Monte Carlo error does not take them for independent draws.
    order = np.empty(runs, np.int64)
    order[np.argsort(np.arange(runs) % GROUPS, kind="stable")] = chosen
    return order


def _precision(order: IntArray) -> tuple[float, float]:
    """Kish's effective number of scenarios, and the true error of a mean over the one that the groups give.

    A scenario that outweighs a group fills several, which then pass for independent.
    """
    shares = np.zeros((order.max() + 1, GROUPS))
    np.add.at(shares, (order, np.arange(len(order)) % GROUPS), 1 / len(order))
    weights = shares.sum(axis=1)
    shown = ((shares - np.outer(weights, shares.sum(axis=0))) ** 2).sum()
    return float(1 / (weights @ weights)), float(np.sqrt(weights @ weights / max(shown, 1e-12)))


def read_scenarios(path: FilePath, *, later_years: str = "refuse", format: FileFormat | None = None) -> FileScenarios:
    """Scenarios from CSV or Parquet, with the columns scenario, sex, year, age and q (or m), and perhaps weight.

    The rows may come in any order. The ages or the years may run across instead, with the format setting ``measure``. A
    scenario labelled "central" is the best estimate and is not run; without one, that is the mean q. The file is
    streamed into the temporary folder, where it takes 12 bytes for each rate.

    With unequal weights each scenario is run in proportion to its weight, in at most 10,000 runs or four for each
    scenario, whichever is more. Weights that are not in ratios of small whole numbers are rounded without bias, and a
    warning says how much weight moved. Monte Carlo errors take the scenarios to be independent draws.

    Args:
        path: A CSV or Parquet file.
        later_years: "refuse" years beyond the file's last, or "hold" its last rates.
        format: How to read the file, where that cannot be told from the file itself.

    Raises:
        InputError: For a gap, a duplicate or a rate out of range.
    """
    if later_years not in _LATER:
        raise unknown("later_years", later_years, _LATER)
    return FileScenarios(Rows(path, checked_format(format)), later_years == "hold")
