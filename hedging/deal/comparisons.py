"""A deal beside other models and other tables."""

from __future__ import annotations

from dataclasses import replace
from itertools import product

from hedging.deal.setup import Setup
from hedging.deal.table import build_table
from hedging.pricing.model_risk import ModelRisk, compare_models
from hedging.pricing.principles import Principle
from hedging.simulation.outcomes import Outcomes
from indices.errors import InputError, warn
from indices.estimate import Estimate
from indices.models.window import spans


def under_other_models(setup: Setup, outcomes: Outcomes, principle: Principle) -> ModelRisk | None:
    """What [model_risk] asks for, if the deal has that table."""
    tables, own = setup.deal.tables, setup.window.data
    if (asked := tables.model_risk) is None:
        return None
    models, refused = {}, {}
    for name, years in product(dict.fromkeys([tables.model.name, *asked.models]), [None, *asked.years]):
        if name == tables.model.name and years is None:
            continue
        label = f"{name}, {spans(own.years) if years is None else '-'.join(map(str, years))}"
        changes = {"ages": [int(own.ages[0]), int(own.ages[-1])], "years": years}
        population = tables.population.model_copy(update=changes)
        window = setup.window
        if years is not None:
            window = population.window(setup.population, window.first_age, setup.market.first_year - 1)
        model = tables.model.renamed(name)
        try:
            models[label] = model.build(window)
        except InputError as error:
            refused[label] = str(error)
            warn(f"The comparison of models leaves out {label}: {error}")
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
        found[table.name] = {"value": value, "quantile": Estimate.mean(outcomes.liability.values <= value)}
    return found
