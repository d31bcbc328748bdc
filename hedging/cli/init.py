"""``longevity init``."""

from pathlib import Path
from typing import Annotated

import typer

from hedging.cli._options import Json
from hedging.cli._output import say, show_json


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write. Nothing is overwritten.")],
    json: Json = False,
) -> None:
    """Write the demo's deal and its input files, for you to edit."""
    from hedging.deal.deal import DEMO
    from indices.files.writing import write_files

    files = {path.name: path.read_bytes() for path in sorted(DEMO.parent.iterdir()) if path.is_file()}
    written = write_files(folder, files, overwrite=False)
    if json:
        show_json({"files": written})
    else:
        say(f"Wrote {', '.join(files)}. Edit them, then run:")
        say(f"  longevity quote {folder / DEMO.name}")
