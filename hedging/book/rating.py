"""Rating a book's own table by its experience."""

from __future__ import annotations

from typing import Any

import numpy as np

from indices.conventions import to_force
from indices.data.mortality import MortalityData
from indices.errors import InputError, check_kind
from indices.experience.basis import fit_basis
from indices.experience.book_basis import Basis
from indices.experience.experience import Experience, checked
from indices.tables.table import MortalityTable

RATED = "the table "
"""With a table's name, what a basis that rates it calls its reference."""


def rate_table(experience: Experience, table: MortalityTable, **terms: Any) -> Basis:
    """The ``basis`` of a book on a table: its deaths over those that the table expects, weighted by credibility.

    The model is "level", since the others describe a difference from the index.

    Args:
        experience: The book's own past deaths and exposures.
        table: A mortality table.
        terms: The options of ``fit_basis``.

    Raises:
        InputError: If ``terms`` name a model other than "level".
    """
    check_kind("table", table, MortalityTable, "Pass what indices.table or read_table returns.")
    if (model := str(terms.pop("model", "level"))) not in ("auto", "level"):
        raise InputError(f"A table is rated by one multiple for each sex, so model cannot be '{model}'. Remove it.")
    ages, years = np.arange(table.first_age, table.last_age), checked(experience).years
    rates = {sex: to_force(table.q(sex, ages[:, None], years)) for sex in table.sexes}
    reference = MortalityData(ages, years, rates, name=RATED + table.name, source=table.source)
    return fit_basis(experience, reference, "level", **terms)
