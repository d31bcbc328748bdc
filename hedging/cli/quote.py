"""``longevity quote``."""

from hedging.cli._deals import quote_deal, read
from hedging.cli._options import DealFile, Details, Json, Out, Scheduler, Settings, Workers


def quote(
    deal: DealFile,
    settings: Settings = None,
    json: Json = False,
    out: Out = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    details: Details = False,
) -> None:
    """Price each hedge of a deal, with the risk and capital it removes."""
    quote_deal(read(deal, settings), json, out, workers, scheduler, details)
