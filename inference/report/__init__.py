"""``report.html``: one page that needs no network."""

from inference.report.page import render, render_comparison

__all__ = ["render", "render_comparison"]
