"""Turns any saved table, text or workbook, into clean rows. The only code that guesses formats.

A reader starts at ``table.read_table``. A publisher's own layout starts at ``grids.read_grids``.
"""

from indices.files.format import FileFormat

__all__ = ["FileFormat"]
