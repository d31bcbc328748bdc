"""Money: books, hedges, prices, basis risk and capital."""

import lazy_loader

from indices import __version__ as __version__

# The public names are listed in __init__.pyi and loaded at first use, so that the command starts at once.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
