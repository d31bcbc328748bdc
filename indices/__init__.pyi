from .conventions import Sex as Sex
from .data.mortality import MortalityData as MortalityData
from .errors import InputError as InputError
from .errors import LongevityWarning as LongevityWarning
from .estimate import Estimate as Estimate
