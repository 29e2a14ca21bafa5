"""Learning retrieval: stock MaskablePPO for guided moves, and our own learner for free ones."""

from functools import partial
from typing import Any

import numpy as np

from .._learning import (
    PPO,
    Arguments,
    Facts,
    Hyperparameters,
    MaskableLearner,
    Method,
    Parts,
    Training,
    Yards,
    credit_cells,
    shares,
    squared_error,
)
from .._models import AdvisedNetwork, Network
from .._validation import Validation
from .free_moves import PER_LOAD


def _learner(fields: Facts) -> str | None:
    if fields["network"] is not None:
        if fields["learner"] or fields["imitation"] or fields["reward_clip"]:
            raise ValueError("a network of your own takes no learner, imitation or reward_clip")
        return None
    if fields["learner"] == "per-load" and fields["imitation"]:
        raise ValueError("imitation is a setting of the learner 'maskable' alone")
    usual = "per-load" if fields["moves"] == "free" and not fields["imitation"] else "maskable"
    return fields["learner"] or usual


def _network(facts: Facts) -> Any:
    return (AdvisedNetwork if facts.get("advised") else Network)(facts["width"], facts["depth"])


def _yards(
    mix: list[Arguments], settings: Hyperparameters, rng: np.random.Generator
) -> list[Yards]:
    mix = [one | {"choices_only": one["moves"] == "guided"} for one in mix]
    sized = zip(mix, shares(settings.envs, len(mix)), strict=True)
    return [Yards("RStoRMR-v0", one, size, settings.rollout_steps, rng) for one, size in sized]


_BOTH = {"batch_size": 256, "learning_rate": 2e-3, "storage": ("bases", "robusts")}
_MASKABLE = {"width": 24, "depth": 3, "gamma": 0.97, "entropy": 0.003, "value_weight": 0.5}
_MASKABLE |= {"envs": 128, "rollout_steps": 32, "gae_lambda": 0.4, "validation_episodes": 512}
_PER_LOAD = {"width": 32, "depth": 4, "gamma": 1.0, "entropy": 0.1, "value_weight": 1.0}
_PER_LOAD |= {"envs": 96, "rollout_steps": 24, "gae_lambda": 0.1, "validation_episodes": 96}
_BY_CELL = Parts(_yards, credit_cells, squared_error)
TRAINING = Training(
    "retrieval",
    {
        "maskable": Method(MaskableLearner, _BOTH | _MASKABLE, floats=40),
        "per-load": Method(partial(PPO, PER_LOAD), _BOTH | _PER_LOAD, floats=50),
    },
    Method(partial(PPO, _BY_CELL), _BOTH | _MASKABLE, floats=50, choices_only=True),
    Validation,
    _network,
    fields=("learner", "reward_clip", "imitation"),
    facts=("moves",),
    choose=_learner,
)
