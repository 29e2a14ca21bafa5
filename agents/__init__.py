"""Learned policies: a convolutional network, its PPO training, and its saved weights."""

from ._models import Agent, CellPolicy
from ._training import Recipe, load, resume, train
from ._vec_env import make_vec_env

__all__ = ["Agent", "CellPolicy", "Recipe", "load", "make_vec_env", "resume", "train"]
