"""Learning retrieval: stock MaskablePPO for guided moves, and our own learner for free ones."""

from typing import Any

from rstormr_baselines import BaseR, ImpR, ImpRPlus

from .._learning import MaskableLearner, Method, Training, Validation
from .._models import AdvisedNetwork, Network
from .free_moves import LoadLearner


class _Validation(Validation):
    rules = BaseR(), ImpR(), ImpRPlus()


def _learner(recipe: Any) -> str:
    if recipe.learner == "per-load" and recipe.imitation:
        raise ValueError("imitation is a setting of the learner 'maskable' alone")
    usual = "per-load" if recipe.moves == "free" and not recipe.imitation else "maskable"
    return recipe.learner or usual


_BOTH = {"batch_size": 256, "learning_rate": 2e-3, "storage": ("bases", "robusts")}
_MASKABLE = {"width": 24, "depth": 3, "gamma": 0.97, "entropy": 0.003, "value_weight": 0.5}
_MASKABLE |= {"envs": 128, "rollout_steps": 32, "gae_lambda": 0.4, "validation_episodes": 512}
_PER_LOAD = {"width": 32, "depth": 4, "gamma": 1.0, "entropy": 0.1, "value_weight": 1.0}
_PER_LOAD |= {"envs": 96, "rollout_steps": 24, "gae_lambda": 0.1, "validation_episodes": 96}
TRAINING = Training(
    "retrieval",
    {
        "maskable": Method(MaskableLearner, _BOTH | _MASKABLE, floats=40),
        "per-load": Method(LoadLearner, _BOTH | _PER_LOAD, floats=50),
    },
    _Validation,
    lambda width, depth, facts: (AdvisedNetwork if facts.get("advised") else Network)(width, depth),
    fields=("learner", "reward_clip", "imitation"),
    facts=("moves",),
    choose=_learner,
)
