"""Compare demand-response baseline methods fairly."""

import lazy_loader

__version__ = "0.2.0"

# The names in __init__.pyi load on first use, so that `blbench --help` need not import NumPy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
# `from blbench import *` brings functions and classes, and no subpackage.
__all__.remove("tcl")
