"""``longevity structure``."""

from hedging.cli._deals import read, running, show
from hedging.cli._options import DealFile, Json, Out, Scheduler, Settings, Workers
from hedging.cli._output import show_json, write_result


def structure(
    deal: DealFile,
    settings: Settings = None,
    json: Json = False,
    out: Out = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Find the layer that frees the most capital for the money."""
    from hedging.report.structure import structure_files, structure_summary
    from hedging.structuring import find_structure

    with running(workers, scheduler) as where:
        result = find_structure(read(deal, settings), **where)
    if json:
        show_json(result)
    else:
        show(structure_summary(result))
    if out is not None:
        write_result(out, "structure", result, structure_files(result))
