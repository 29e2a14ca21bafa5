"""Training: recipes, learners, validation and a run's folder."""

from .loop import resume, resume_with, train
from .mixes import yard_mixes
from .recipe import Recipe
from .recipe_file import read_toml, recipe_from
from .run_folder import check_same_settings, draw_curves, read_checkpoint, read_recipe
