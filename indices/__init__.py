"""Mortality: data, tables, models, projections and the index."""

import lazy_loader

# The public names are listed in __init__.pyi and loaded at first use, so that the command starts at once.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

__version__ = "0.2.0"
