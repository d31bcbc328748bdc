"""The Markov chain of a pension table: who is in which state on each date."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from indices.conventions import BoolArray, FloatArray, IntArray, Sex, to_force
from indices.errors import InputError
from indices.tables.pension import PensionTable, State

ACTIVE, DISABLED, RETIRED, WIDOWED = range(len(State))

# The force that stands for a probability of 1, because a matrix exponential needs finite ones.
_AT_ONCE = 1e6
# A fractional partner's age is a mix of the two whole ages around it.
_PARTNERS = [WIDOWED, WIDOWED + 1]


@dataclass(frozen=True)
class Chain:
    """A table's forces, constant within each year of cover and seen on ``per_year`` dates of it.

    Cover starts in calendar ``year``, and ``next_year_share`` of each year of cover falls in the next one.
    """

    table: PensionTable
    year: int
    next_year_share: float = 0.0
    per_year: int = 1

    def widowed(self, sex: Sex, age: int) -> FloatArray:
        """The probability that a survivor is alive on each date."""
        years = np.arange(self._years(age))
        force = self._forces("q_widowed", sex, age + years, years)[0]
        return np.asarray(np.exp(-np.append(0, np.repeat(force, self.per_year).cumsum()) / self.per_year))

    def occupancy(self, sex: Sex, age: int, state: IntArray, retires: IntArray, partnered: bool) -> FloatArray:
        """By start, date and state, the probabilities for members of one sex and age; widowed is their partner.

        Each start is in ``state``, and if active then, retires on the date numbered ``retires``. From that date
        nobody becomes disabled or is reactivated. Partners are followed only if ``partnered``.
        """
        from scipy.linalg import expm

        years = np.arange(self._years(age))
        share, partner_force = self._partners(sex, age, years, partnered)
        before, after = self._generators(sex, age, years, state, retires)
        for generator in (before, after):
            deaths = -generator[:, :WIDOWED].sum(axis=2)
            generator[:, :WIDOWED, WIDOWED:] = deaths[:, :, None] * share[:, None, :]
            generator[:, _PARTNERS, _PARTNERS] = -partner_force[years, years]
        working = -(-int(retires.max()) // self.per_year)
        steps = expm(before[:working] / self.per_year), expm(after / self.per_year)
        return self._run(steps, np.exp(-partner_force / self.per_year), state, retires)

    def _run(
        self, steps: tuple[FloatArray, FloatArray], partner_survival: FloatArray, state: IntArray, retires: IntArray
    ) -> FloatArray:
        before, after = steps
        now, partners = np.eye(WIDOWED)[state], np.zeros((len(state), len(after), 2))
        seen = np.zeros((len(state), len(partner_survival) * self.per_year + 1, len(State)))
        last_retirement = retires.max()
        for date in range(seen.shape[1] - 1):
            year = date // self.per_year
            if date <= last_retirement:
                due = retires == date
                now[due, RETIRED] += now[due, ACTIVE]
                now[due, ACTIVE] = 0
            seen[:, date, :WIDOWED] = now
            partners *= partner_survival[year]
            if year < len(after):
                moved = now @ after[year, :WIDOWED]
                if date < last_retirement:
                    moved[retires > date] = now[retires > date] @ before[year, :WIDOWED]
                now = moved[:, :WIDOWED]
                partners[:, year] += moved[:, WIDOWED:]
            seen[:, date + 1, WIDOWED] = partners.sum(axis=(1, 2))
        return seen

    def _generators(
        self, sex: Sex, age: int, years: IntArray, state: IntArray, retires: IntArray
    ) -> tuple[FloatArray, FloatArray]:
        """The forces by year, state and next state, before and after retirement. Only rates in reach are read."""
        can_work = (state == ACTIVE) | ((state == DISABLED) & self.table.reactivates)
        working = years * self.per_year < retires[can_work].max(initial=0)
        retiring = np.where(state == RETIRED, 0, retires)[(state != DISABLED) | (can_work & (retires > 0))]
        retired = years >= retiring.min(initial=len(years) * self.per_year) // self.per_year
        disabled = np.full(len(years), working.any() or (state == DISABLED).any())

        def forces(death: str, where: BoolArray, other: str | None = None) -> FloatArray:
            return self._forces(death, sex, age + years[where], years[where], other)

        after = np.zeros((len(years), WIDOWED + 2, WIDOWED + 2))
        after[disabled, DISABLED, DISABLED] = -forces("q_disabled", disabled)[0]
        after[retired, RETIRED, RETIRED] = -forces("q_retired", retired)[0]
        before = after.copy()
        moves = [(ACTIVE, DISABLED, "q_active", "disablement"), (DISABLED, ACTIVE, "q_disabled", "reactivation")]
        for start, end, death, move in moves[: 1 + self.table.reactivates]:
            dying, moving = forces(death, working, move)
            before[working, start, start], before[working, start, end] = -dying - moving, moving
        return before, after

    def _partners(self, sex: Sex, age: int, years: IntArray, partnered: bool) -> tuple[FloatArray, FloatArray]:
        """By year of death, the shares that leave a partner of two ages; and their force by that and by year."""
        leaves_one = self.table.rate("partner_probability", sex, age + years) if partnered else np.zeros(len(years))
        exact = np.full(len(years), float(self.table.last_age))
        exact[leaves_one > 0] = self.table.rate("partner_age", sex, age + years[leaves_one > 0])
        share = leaves_one[:, None] * np.column_stack([1 - exact % 1, exact % 1])
        born = np.floor(exact).astype(np.int64)[:, None] + np.arange(2) - years[:, None]
        horizon = np.arange(max(len(years), self.table.last_age + 1 - int(born.min())))[:, None, None]
        ages, when = np.broadcast_arrays(born + horizon, horizon)
        living = (when >= years[:, None]) & (share > 0) & (ages <= self.table.last_age)
        force = np.where(share > 0, _AT_ONCE, 0.0) * (ages > self.table.last_age)
        if living.any():
            other = Sex.FEMALE if sex == Sex.MALE else Sex.MALE
            force[living] = self._forces("q_widowed", other, ages[living], when[living])[0]
        return share, force

    def _forces(self, death: str, sex: Sex, ages: IntArray, years: IntArray, other: str | None = None) -> FloatArray:
        """The forces of death and of one other exit, such that each is the first exit with its table's probability."""
        leaves = np.zeros(len(ages)) if other is None else self.table.rate(other, sex, ages)
        forces = np.zeros((2, len(ages)))
        for later, weight in enumerate((1 - self.next_year_share, self.next_year_share)):
            exits = np.stack([self.table.rate(death, sex, ages, self.year + years + later), leaves])
            if ((either := exits.sum(axis=0)) > 1).any():
                raise InputError(
                    f"In {self.table.name}, the trend takes {death} and {other} above 1 in all, at age "
                    f"{ages[either > 1][0]}. Correct the trend or the base year."
                )
            forces += weight * exits * np.minimum(to_force(either), _AT_ONCE) / np.where(either > 0, either, 1)
        return forces

    def _years(self, age: int) -> int:
        if age > self.table.last_age:
            raise InputError(f"{self.table.name} has no age {age}. Its ages run to {self.table.last_age}.")
        return self.table.last_age + 1 - age
