"""``report.html``: one page that needs no network."""

from inference.report.page import render

__all__ = ["render"]
