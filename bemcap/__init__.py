"""EEG lead fields, dipole fits and bounds for electrodes as they are really built.

The public names are those of ``__init__.pyi``; each is imported when it is first used.
Everything below this namespace is internal. All quantities are in SI units.
"""

import lazy_loader

__version__ = "0.1.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
