"""Means with intervals, and the tables and plots that show them."""

from .plot import COLOURS, MARKERS, plot_summary
from .statistics import Estimate, Row, estimate, ratio, summarise
from .tables import STYLES, render, shown

__all__ = [
    "COLOURS",
    "MARKERS",
    "STYLES",
    "Estimate",
    "Row",
    "estimate",
    "plot_summary",
    "ratio",
    "render",
    "shown",
    "summarise",
]
