"""Training: recipes, learners, validation and a run's folder."""

from .agent_file import load, read_agent
from .loop import resume, resume_with, train
from .mixes import RIVALS, yard_mixes
from .recipe import FIELDS, Recipe
from .recipe_file import read_toml, recipe_from
from .run_folder import check_same_settings, read_checkpoint, read_recipe
