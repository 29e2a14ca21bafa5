"""Learned policies: a convolutional network, its PPO training, and its saved weights."""

from ._files import load
from ._models import Agent, CellPolicy
from ._recipe import Recipe
from ._sb3 import make_vec_env
from ._search import Search
from ._train import resume, train

__all__ = ["Agent", "CellPolicy", "Recipe", "Search", "load", "make_vec_env", "resume", "train"]
