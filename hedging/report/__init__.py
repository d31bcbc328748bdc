"""What a quote hands over: the report, the workbook and the JSON."""

from hedging.report.files import write_report

__all__ = ["write_report"]
