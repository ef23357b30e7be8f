"""`Cells`, which both panel families share."""

from models.longitudinal.households import Cells as Cells
