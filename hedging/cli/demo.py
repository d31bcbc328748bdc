"""``longevity demo``."""

from hedging.cli._deals import quote_deal, read
from hedging.cli._options import Details, Json, Out, Scheduler, Settings, Workers


def demo(
    settings: Settings = None,
    json: Json = False,
    out: Out = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    details: Details = False,
) -> None:
    """Quote the bundled deal: a made-up book on real US mortality."""
    from hedging.deal.deal import DEMO

    quote_deal(read(DEMO, settings), json, out, workers, scheduler, details)
