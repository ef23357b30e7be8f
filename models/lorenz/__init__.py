"""Regional Lorenz curves as functional time series (Shang)."""

import lazy_loader

# Names are listed in __init__.pyi and imported on first use, so that `--help` answers at once.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
