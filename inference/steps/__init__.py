"""Gibbs steps. Importing this package offers every step in it to `gibbs_steps` and to PyMC."""

import importlib
import pkgutil

from inference.steps.base import GibbsStep

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")

__all__ = ["GibbsStep"]
