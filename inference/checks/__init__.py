"""Checks that a model's steps sample its graph. They suit small models with proper priors."""

from inference.checks.agreement import agreement
from inference.checks.calibration import calibration
from inference.checks.geweke import geweke
from inference.checks.result import Check

__all__ = ["Check", "agreement", "calibration", "geweke"]
