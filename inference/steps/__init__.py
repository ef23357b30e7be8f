"""Gibbs steps. Importing this package offers every step in it to `gibbs_steps` and to PyMC."""

import importlib
import pkgutil

from inference.steps.base import GibbsStep

for _module in pkgutil.walk_packages(__path__, f"{__name__}."):
    importlib.import_module(_module.name)

__all__ = ["GibbsStep"]
