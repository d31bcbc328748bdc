"""The deal's [report] table."""

from typing import Literal

from hedging.deal.section import Section


class ReportSection(Section):
    """The report and the workbook that ``--out`` writes.

    Args:
        reader: Whose chapters come first; by default the deal decides.
        member_values: Adds each member's value to the workbook.
    """

    reader: Literal["trustees", "cro", "validator"] | None = None
    member_values: bool = False
