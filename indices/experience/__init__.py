"""A book's own experience: exposure, actual against expected, and its mortality relative to the index."""

from indices.experience.basis import fit_basis
from indices.experience.book_basis import Basis, assumed_basis
from indices.experience.comparison import ActualToExpected, actual_to_expected
from indices.experience.experience import Experience
from indices.experience.reading import read_experience

__all__ = [
    "ActualToExpected",
    "Basis",
    "Experience",
    "actual_to_expected",
    "assumed_basis",
    "fit_basis",
    "read_experience",
]
