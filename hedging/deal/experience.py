"""How a deal's book differs from the population: [book.experience], or [book.basis] set by hand."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import date

from hedging.dates import first_year
from hedging.deal.section import Format, Inputs, Section, Span, file_format, span, within
from indices.data.mortality import MortalityData
from indices.errors import warn
from indices.experience.basis import fit_basis
from indices.experience.book_basis import Basis, assumed_basis
from indices.experience.experience import Experience
from indices.experience.reading import read_experience

_READING = ("sex", "start", "end", "amount_spread")
_FITTING = ("model", "drift", "prior_sd", "by")


class ExperienceSection(Section):
    file: str
    format: Format | None = None
    made_up: bool = False
    sex: str | None = None
    start: date | None = None
    end: date | None = None
    amount_spread: float | None = None
    ages: Span | None = None
    years: Span | None = None
    model: str | None = None
    drift: float | None = None
    prior_sd: float | None = None
    by: str | None = None

    def read(self, inputs: Inputs) -> Experience:
        terms = {key: value for key, value in self.given().items() if key in _READING}

        def read() -> Experience:
            return read_experience(inputs.path(self.file), file_format(self.format), **terms)

        return inputs.once(read, Experience, self.file, self.format, terms)

    def fit(self, inputs: Inputs, population: MortalityData, prior: float | Mapping[str, float], on: date) -> Basis:
        """The basis, from the experience in its ``years``."""
        terms = {key: value for key, value in self.given().items() if key in _FITTING}
        with within("experience"):
            experience = self.read(inputs)
            if (last := int(experience.select(years=span(self.years)).years[-1])) > on.year:
                warn(
                    f"The experience runs to {last}, after the valuation date, so the basis has hindsight. Give years."
                )
            return fit_basis(experience, population, prior=prior, ages=span(self.ages), years=span(self.years), **terms)

    def through(self, inputs: Inputs, year: int) -> ExperienceSection:
        """The experience as it stood at the end of a year."""
        first, last = self.years or self.read(inputs).years[[0, -1]].tolist()
        return self.model_copy(update={"years": [first, min(last, year)]})


class BookBasisSection(Section):
    drift: float
    level_sd: float = 0.0

    def build(self, multiple: float | Mapping[str, float], on: date) -> Basis:
        return assumed_basis(multiple, self.level_sd, self.drift, from_year=first_year(on)[0] - 1)
