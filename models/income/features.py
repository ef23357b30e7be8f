"""`Coding`, which both panel families share."""

from models.longitudinal.features import Coding as Coding
