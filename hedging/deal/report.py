"""The deal's [report] table."""

from typing import Literal

from hedging.deal.section import Section


class ReportSection(Section):
    """``reader`` says whose chapters come first. ``member_values`` adds each member's value to the workbook."""

    reader: Literal["trustees", "cro", "validator"] | None = None
    member_values: bool = False
