"""Means with intervals, and the tables and plots that show them."""

from .numbers import shown
from .plot import COLOURS, MARKERS, plot_summary
from .statistics import (
    Estimate,
    Row,
    about_stretches,
    by_stretch,
    estimate,
    ratio,
    summarise,
    summed,
)
from .tables import STYLES, render
