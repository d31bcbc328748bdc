"""The sentences that open the report: where its reader stands, and which hedge does most about it."""

from collections.abc import Mapping
from math import hypot

from hedging.capital.result import CapitalResult
from hedging.deal.result import DealResult
from hedging.report.document import Figure, Money, in_percent
from hedging.scheme.view import SchemeView
from indices.estimate import Estimate

# A difference within so many Monte Carlo errors may be noise.
_ERRORS = 2


def sentences(result: DealResult, money: Money) -> list[str]:
    """A paragraph for a scheme's trustees and one for an insurer's CRO, as far as the deal has their figures."""
    paragraphs = [] if result.scheme is None else [_for_trustees(result, result.scheme, money)]
    return paragraphs + ([] if result.capital is None else [_for_cro(result, result.capital, money)])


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


def _for_trustees(result: DealResult, view: SchemeView, money: Money) -> str:
    before, level = view.unhedged, view.assumptions["level"]
    text = (
        f"With no hedge, the funding level is {_share(before['funding_level'], money)} and the {level * 100:g}% "
        f"deficit at risk is {_amount(before['deficit_at_risk'], money)}."
    )
    at_risk = {name: view.hedged[name]["deficit_at_risk"] for name in result.quotes}
    if not (best := leaders(at_risk, before["deficit_at_risk"], sign=-1)):
        return f"{text} No hedge on its own clearly lowers that risk." if at_risk else text
    funded = view.hedged[best[0]]["funding_level"]
    return (
        f"{text} On its own, “{best[0]}” lowers that risk most, to {_amount(at_risk[best[0]], money)}. "
        f"Its expected cost is {_amount(result.quotes[best[0]].cost, money)}"
        + ("." if funded is None else f", and the funding level becomes {_share(funded, money)}.")
        + _as_good(best)
    )


def _for_cro(result: DealResult, capital: CapitalResult, money: Money) -> str:
    before, after = capital.standing, {name: capital[name].solvency for name in result.quotes}
    text = f"With no hedge, the SCR is {_amount(before.scr, money)}"
    if before.ratio is None:
        text, aim = f"{text}.", "lowers the SCR"
        best = leaders({name: bridge.scr_released for name, bridge in after.items()}, 0.0)
    else:
        text, aim = f"{text} and the solvency ratio is {_share(before.ratio, money)}.", "lifts that ratio"
        best = leaders({name: bridge.after.ratio for name, bridge in after.items()}, before.ratio)
    if not best:
        return f"{text} No hedge on its own clearly {aim}." if after else text
    bridge = after[best[0]]
    to = "" if before.ratio is None else f", to {_share(bridge.after.ratio, money)}"
    return (
        f"{text} If the supervisor recognises it, “{best[0]}” on its own {aim} most{to}. It releases "
        f"{_amount(bridge.scr_released, money)} of SCR, for an expected cost of "
        f"{_amount(result.quotes[best[0]].cost, money)}.{_as_good(best)}"
    )


def _as_good(best: list[str]) -> str:
    others = ", ".join(f"“{name}”" for name in best[1:])
    return f" Within the Monte Carlo error, as much is achieved by {others}." if others else ""


def _amount(figure: Figure, money: Money) -> str:
    return f"{money(figure)} {money.in_sentence}".strip()


def _share(figure: Figure, money: Money) -> str:
    return in_percent(figure).text(money)
