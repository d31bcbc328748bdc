"""A mortality table, wherever a deal names one."""

from __future__ import annotations

from hedging.deal.section import Format, Inputs, Section, file_format
from indices.tables.blend import unisex
from indices.tables.published import table
from indices.tables.reading import read_table
from indices.tables.table import MortalityTable

_OF_PUBLISHED = "t1 t2 damping"
_OF_FILE = "improvement base_year across part format"


class TableSection(Section):
    name: str | None = None
    t1: int | None = None
    t2: int | None = None
    damping: bool | None = None
    file: str | dict[str, str] | None = None
    improvement: str | dict[str, str] | None = None
    base_year: int | None = None
    across: str | None = None
    part: int | None = None
    format: Format | None = None
    male_share: float | None = None

    def _build(self, inputs: Inputs) -> MortalityTable:
        self.one_of("name file")
        if self.name is not None:
            self.refuse(_OF_FILE, "on a published table")
            built = table(self.name, **self.given("name", "male_share"))
        else:
            self.refuse(_OF_PUBLISHED, "on a table from a file")
            paths = {
                key: inputs.path(files) if isinstance(files, str) else {s: inputs.path(f) for s, f in files.items()}
                for key, files in (("source", self.file), ("improvement", self.improvement))
                if files is not None
            }
            terms = self.given("file", "improvement", "format", "male_share")
            built = read_table(**paths, **terms, format=file_format(self.format))  # type: ignore[arg-type]
        return built if self.male_share is None else unisex(built, self.male_share)


def build_table(given: str | TableSection, inputs: Inputs) -> MortalityTable:
    """The table that a deal describes. Plain text is a published table's name, or a path if it has a dot."""
    if isinstance(given, str):
        given = TableSection(file=given) if "." in given else TableSection(name=given)
    return inputs.once(lambda: given._build(inputs), given)
