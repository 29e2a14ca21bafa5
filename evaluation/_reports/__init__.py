"""Means with intervals, and the tables and plots that show them."""

from .._tasks import Row
from .captions import about_figures, about_whole_runs, caption_of
from .groups import grouped, trained
from .numbers import key_of, shown
from .plot import COLOURS, MARKERS, plot_summary
from .statistics import Estimate, about_stretches, by_stretch, estimate, ratio
from .summary import scores_of, summarise, worst_pair
from .tables import STYLES, render
