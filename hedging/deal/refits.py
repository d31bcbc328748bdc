"""A deal fitted otherwise: under other models and tables, and as it would have been in an earlier year."""

from __future__ import annotations

from dataclasses import replace
from datetime import date
from functools import partial
from itertools import product

from hedging.deal.basis import BasisContext
from hedging.deal.book import build_table
from hedging.deal.setup import Fitted, Setup
from hedging.pricing.model_risk import ModelRisk, compare_models
from hedging.pricing.principles import Principle
from hedging.replicates import estimate, mean_rows
from hedging.simulation.outcomes import Outcomes
from indices.conventions import PANDEMIC_YEARS
from indices.errors import Code, InputError
from indices.estimate import Estimate
from indices.models.window import spans
from indices.projection.scenarios import BookBasis, Scenarios


def basis_context(setup: Setup, principle: Principle) -> BasisContext:
    """What [basis] needs beyond the outcomes."""
    tables, inputs = setup.deal.tables, setup.inputs
    assert tables.book is not None
    observed, prior, home = tables.book.observed, tables.book.mortality_multiple, tables.book.population or ""

    def project(own: Fitted, year: int) -> Scenarios:
        if own.model.is_given:
            raise InputError(
                "A look-back projects from what was known in each past year, but the deal's best estimate or scenarios "
                "come from today's file. Remove look_back, or use a fitted model alone."
            )
        given = own.section.years
        years = None if given is None else [given[0], min(given[1], year)]
        then = own.section.model_copy(update={"ages": own.window.data.ages[[0, -1]].tolist(), "years": years})
        model = own.model if year >= PANDEMIC_YEARS[0] else own.model.model_copy(update={"pandemic_fade": None})
        return model.build(then.window(own.data, own.window.first_age, year, model.reads_pandemic), inputs, own.section)

    def fit_basis(year: int) -> BookBasis:
        assert observed is not None
        data = setup.fitted[home].data
        known = data.select(years=(int(data.years[0]), year))
        return observed.through(inputs, year).fit(inputs, known, prior, date(year, 12, 31))

    each = {name: (own.data, partial(project, own)) for name, own in setup.fitted.items()}
    main, experience = each.pop(""), observed.read(inputs) if observed else None
    return BasisContext(setup.contracts, principle, main[0], experience, main[1], fit_basis if observed else None, each)


def under_other_models(setup: Setup, outcomes: Outcomes, principle: Principle) -> ModelRisk | None:
    """What [model_risk] asks for, if the deal has that table."""
    tables, own = setup.deal.tables, setup.window.data
    if (asked := tables.model_risk) is None:
        return None
    models, refused = {}, {}
    for name, years in product(dict.fromkeys([tables.model.name, *asked.models]), [None, *asked.years]):
        if name == tables.model.name and years is None:
            continue
        changes = {"ages": [int(own.ages[0]), int(own.ages[-1])], "years": years}
        population = tables.population.model_copy(update=changes)
        model = tables.model.renamed(name)
        window = setup.window.for_model(model.reads_pandemic)
        if years is not None:
            window = population.window(
                setup.population, window.first_age, setup.market.first_year - 1, model.reads_pandemic
            )
        label = f"{name}, {spans(window.data.years) if years is None else '-'.join(map(str, years))}"
        try:
            models[label] = model.build(window, setup.inputs, population)
        except InputError as error:
            refused[label] = str(error)
            Code.LEFT_OUT.warn(f"The comparison of models leaves out {label}: {error}")
    if not models:
        raise InputError(" ".join(["[model_risk] has nothing to compare. Give models or years.", *refused.values()]))
    return replace(compare_models(outcomes, models, principle), refused=refused)


def on_tables(setup: Setup, outcomes: Outcomes) -> dict[str, dict[str, Estimate | float]]:
    """The book's value on each comparison table, and the share of scenarios in which that would be enough."""
    found: dict[str, dict[str, Estimate | float]] = {}
    for given in setup.deal.tables.comparison_tables:
        assert setup.book is not None
        table = build_table(given, setup.inputs)
        if table.name in found:
            raise InputError(f"comparison_tables holds {table.name} twice. Use sweep to compare its variants.")
        schedule, pensions = setup.market.pensions_on_table(setup.book, table)
        value = float(pensions @ schedule.discount)
        found[table.name] = {"value": value, "quantile": estimate(mean_rows(outcomes.liability.values <= value))}
    return found
