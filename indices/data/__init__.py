"""Deaths, exposures and rates by age and year: users' files, publishers' layouts and the bundled samples."""

from indices.data.groups import pooled
from indices.data.mortality import MortalityData
from indices.data.reading import read_mortality
from indices.data.samples import sample

__all__ = ["MortalityData", "pooled", "read_mortality", "sample"]
