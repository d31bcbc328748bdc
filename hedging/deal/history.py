"""A deal's model and basis as they would have been fitted in an earlier year."""

from __future__ import annotations

from datetime import date

from hedging.deal.basis import BasisContext
from hedging.deal.setup import Setup
from hedging.pricing.principles import Principle
from indices.projection.scenarios import BookBasis, Scenarios


def basis_context(setup: Setup, principle: Principle) -> BasisContext:
    """What [basis] needs beyond the outcomes."""
    tables, inputs = setup.deal.tables, setup.inputs
    assert tables.book is not None
    observed, prior, fitted = tables.book.observed, tables.book.mortality_multiple, setup.window.data

    def project(year: int) -> Scenarios:
        given = tables.population.years
        years = None if given is None else [given[0], min(given[1], year)]
        then = tables.population.model_copy(update={"ages": fitted.ages[[0, -1]].tolist(), "years": years})
        return tables.model.build(then.window(setup.population, setup.window.first_age, year))

    def fit_basis(year: int) -> BookBasis:
        assert observed is not None
        known = setup.population.select(years=(int(setup.population.years[0]), year))
        return observed.through(inputs, year).fit(inputs, known, prior, date(year, 12, 31))

    if observed is None:
        return BasisContext(setup.contracts, principle, setup.population, None, project)
    return BasisContext(setup.contracts, principle, setup.population, observed.read(inputs), project, fit_basis)
