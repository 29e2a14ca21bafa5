"""Kinds of yard, and fixed sets of instances of them."""

from .case import Case, columns_of, runs_of, settings_of
from .suite import VALIDATION, WHOLE, Suite, ValidationSuite, run_through, seed_of, stretch_columns
