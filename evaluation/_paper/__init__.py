"""The paper's experiments and figures, and our numbers beside its own."""

from .experiments import compare, comparison_table, success_rates, success_table
from .figures import draw_figures
