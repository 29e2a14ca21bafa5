"""Means with intervals, and the tables and plots that show them."""

from .plot import COLOURS, MARKERS, plot_summary
from .statistics import Estimate, Row, about_stretches, by_stretch, estimate, ratio, summarise
from .tables import STYLES, render, shown

__all__ = [
    "COLOURS",
    "MARKERS",
    "STYLES",
    "Estimate",
    "Row",
    "about_stretches",
    "by_stretch",
    "estimate",
    "plot_summary",
    "ratio",
    "render",
    "shown",
    "summarise",
]
