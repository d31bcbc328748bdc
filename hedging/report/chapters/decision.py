"""The sentences that open the report: where its reader stands, and which hedge does most about it."""

from collections.abc import Mapping
from math import hypot

from hedging.book.book import mortality_in_words
from hedging.capital.result import CapitalResult
from hedging.deal.result import DealResult
from hedging.report.backtest import Tested
from hedging.report.chapters.mortality import RETIREMENT_AGE, at_retirement
from hedging.report.chapters.scheme import beyond_the_assets
from hedging.report.chapters.validation import caveats
from hedging.report.document import Figure, Money, in_percent
from hedging.report.readers import Reader
from hedging.scheme.view import SchemeView
from indices.conventions import Sex
from indices.estimate import Estimate, percent
from indices.models.window import spans

# A difference within so many Monte Carlo errors may be noise.
_ERRORS = 2
_QUESTIONS = {
    Reader.TRUSTEES: "Does a hedge remove enough risk to be worth its cost?",
    Reader.CRO: "Does a hedge free enough capital to be worth its cost?",
    Reader.VALIDATOR: "Can the mortality model be relied on?",
}
_PERSON = {Sex.MALE: "men", Sex.FEMALE: "women"}


def sentences(result: DealResult, money: Money, tested: Mapping[str, Tested]) -> list[str]:
    """The paragraphs for the deal's reader. The first starts with what must be decided."""
    reader = Reader.of(result)
    found = _findings(result, reader, money, tested)
    figures = {Reader.TRUSTEES: result.basis, Reader.CRO: result.capital}
    if reader is Reader.VALIDATOR or (result.quotes and figures[reader]):
        return [f"{_QUESTIONS[reader]} {found[0]}", *found[1:]]
    return found


def _findings(result: DealResult, reader: Reader, money: Money, tested: Mapping[str, Tested]) -> list[str]:
    if reader is Reader.VALIDATOR:
        book = result.setup.book
        basis = [] if book is None else [f"The book's mortality is {mortality_in_words(book)}."]
        return [*map(_on_model, tested.values()), *filter(None, [" ".join(basis + _on_life_expectancy(result))])]
    if reader is Reader.CRO:
        if result.capital is None:
            return ["The deal has no Solvency II figures. They need a [book], and enabled = true in [capital]."]
        funded = [] if result.scheme is None else [_on_funding(result, result.scheme, money)]
        return [_on_solvency(result, result.capital, money), *funded]
    if result.setup.book is None:
        return []
    position = _on_risk(result, money) if result.scheme is None else _on_funding(result, result.scheme, money)
    return [position, *_on_life_expectancy(result)]


def leaders(figures: Mapping[str, Figure], unhedged: Figure, sign: int = 1) -> list[str]:
    """The hedges that clearly beat no hedge and cannot be told from the best of them, which comes first.

    A higher figure is better, or a lower one if ``sign`` is -1. Errors are combined as if independent, which overstates
    them for figures that move together.
    """

    def beats(one: Estimate | float, other: Estimate | float) -> bool:
        error = hypot(getattr(one, "se", 0.0), getattr(other, "se", 0.0))
        return sign * (float(one) - float(other)) > _ERRORS * error + 1e-9 * abs(float(other))

    if unhedged is None:
        return []
    useful = {name: figure for name, figure in figures.items() if figure is not None and beats(figure, unhedged)}
    ranked = sorted(useful, key=lambda name: -sign * float(useful[name]))
    return [name for name in ranked if not beats(useful[ranked[0]], useful[name])]


def affordable(result: DealResult) -> list[str]:
    """The hedges that may be put forward."""
    beyond = beyond_the_assets(result)
    return [name for name in result.quotes if name not in beyond]


def _affordable_words(result: DealResult) -> tuple[str, str]:
    """The words, before "hedge" and after "most", that limit a claim to the hedges that can be paid for."""
    return ("affordable ", " among the affordable hedges") if beyond_the_assets(result) else ("", "")


def _on_funding(result: DealResult, view: SchemeView, money: Money) -> str:
    before, level = view.unhedged, view.assumptions["level"]
    text = (
        f"With no hedge, the funding level is {_share(before['funding_level'], money)} and the {level * 100:g}% "
        f"deficit at risk is {amount(before['deficit_at_risk'], money)}."
    )
    at_risk = {name: view.hedged[name]["deficit_at_risk"] for name in affordable(result)}
    for name, premium in beyond_the_assets(result).items():
        text += (
            f" The scheme cannot pay for “{name}”: its premium of {amount(premium, money)} exceeds the assets of "
            f"{amount(view.assumptions['assets'], money)}."
        )
    other, among = _affordable_words(result)
    if not (best := leaders(at_risk, before["deficit_at_risk"], sign=-1)):
        return f"{text} No {other}hedge on its own clearly lowers the deficit at risk." if at_risk else text
    funded = view.hedged[best[0]]["funding_level"]
    return (
        f"{text} On its own, “{best[0]}” lowers the deficit at risk most{among}, to {amount(at_risk[best[0]], money)}. "
        f"Its expected cost is {amount(result.quotes[best[0]].cost, money)}"
        + ("." if funded is None else f", and the funding level becomes {_share(funded, money)}.")
        + _on_ties(result, best, money)
    )


def _on_solvency(result: DealResult, capital: CapitalResult, money: Money) -> str:
    before, after = capital.standing, {name: capital[name].solvency for name in affordable(result)}
    other, among = _affordable_words(result)
    text = f"With no hedge, the SCR is {amount(before.scr, money)}"
    if before.ratio is None:
        text, aim = f"{text}.", "lowers the SCR"
        best = leaders({name: bridge.scr_released for name, bridge in after.items()}, 0.0)
    else:
        text, aim = f"{text} and the solvency ratio is {_share(before.ratio, money)}.", "lifts that ratio"
        best = leaders({name: bridge.after.ratio for name, bridge in after.items()}, before.ratio)
    if not best:
        return f"{text} No {other}hedge on its own clearly {aim}." if after else text
    bridge = after[best[0]]
    to = "" if before.ratio is None else f", to {_share(bridge.after.ratio, money)}"
    return (
        f"{text} If the supervisor recognises it, “{best[0]}” on its own {aim} most{among}{to}. It releases "
        f"{amount(bridge.scr_released, money)} of SCR, for an expected cost of "
        f"{amount(result.quotes[best[0]].cost, money)}.{_on_ties(result, best, money)}"
    )


def _on_risk(result: DealResult, money: Money) -> str:
    """For trustees who have given no assets."""
    value = result.liability
    text = (
        f"The pensions are worth {amount(value['best_estimate'], money)}, with a standard deviation of "
        f"{amount(value['sd'], money)}. A funding level needs the assets, in [scheme]."
    )
    removed = {name: quote.variance_reduction for name, quote in result.quotes.items()}
    if not (best := leaders(removed, 0.0)):
        return f"{text} No hedge on its own clearly lowers the risk." if removed else text
    return (
        f"{text} On its own, “{best[0]}” removes the largest share of the variance: {_share(removed[best[0]], money)}, "
        f"for an expected cost of {amount(result.quotes[best[0]].cost, money)}.{_on_ties(result, best, money)}"
    )


def _on_life_expectancy(result: DealResult) -> list[str]:
    years = " and ".join(f"{own.expectancy:.1f} years for {_PERSON[sex]}" for sex, own in at_retirement(result).items())
    return [f"On the best estimate, life expectancy at {RETIREMENT_AGE} is {years}."] if years else []


def _on_model(own: Tested) -> str:
    data = own.population.window.data
    if own.fit is None:
        return f"For {data.name}: {own.reason}"
    text = (
        f"The model for {data.name} is {own.fit.model.name}, fitted to ages {spans(data.ages)} in {spans(data.years)}."
    )
    if (found := own.backtest) is None:
        return f"{text} There is no back-test. {own.reason}"
    (held,), (tails,) = found.held.values(), found.tails.values()
    return (
        f"{text} In a back-test up to {found.terms['horizon']} years ahead, its {found.terms['level']:.0%} intervals "
        f"held {percent(held['rates_held'])} of death rates and {percent(held['annuities_held'])} of annuity values. "
        f"{percent(tails['above'])} of annuity values broke its 99.5% bound"
        f"{', which is too many' if own.too_often_broken else ''}. {' '.join(caveats(own))}"
    )


def _on_ties(result: DealResult, best: list[str], money: Money) -> str:
    """The hedges that tie with the best. Cost decides between them, so that of the cheapest is given."""
    if not (others := sorted(best[1:], key=lambda name: float(result.quotes[name].cost))):
        return ""
    text = (
        f" Within the Monte Carlo error, “{others[0]}” does as much, for an expected cost of "
        f"{amount(result.quotes[others[0]].cost, money)}."
    )
    costlier = ", ".join(f"“{name}”" for name in others[1:])
    return f"{text} So {'do' if others[2:] else 'does'} {costlier}, for no less." if costlier else text


def amount(figure: Figure, money: Money) -> str:
    """Money in a sentence. An amount too small for the report's unit is given in full."""
    if money(figure) == money(0.0):
        money = money.whole
    if (text := money(figure)) == money(0.0):
        return "nil"
    return f"{text if '±' in text else text.removesuffix('.00')} {money.in_sentence}".strip()


def _share(figure: Figure, money: Money) -> str:
    return in_percent(figure).text(money)
