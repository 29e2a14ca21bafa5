"""Each task's learners, their defaults, and how its agents are validated."""

from collections.abc import Callable
from typing import Any, NamedTuple

from .flow_learner import FlowLearner
from .load_learner import LoadLearner
from .retrieval_learner import RetrievalLearner
from .storage_learner import StorageLearner
from .validation import FlowValidation, StorageValidation, Validation


class Training(NamedTuple):
    """What training needs to know of a task."""

    learners: dict[Any, tuple[Callable[..., Any], dict[str, Any]]]  # by name, with its defaults
    validation: type[Validation]
    settings: tuple[str, ...]  # those of a recipe that not every task takes
    floats: int  # the most that a rollout holds for each cell of each step, as measured
    whole_episodes: bool = False  # if so, each number of loads has its own rollouts
    takes_turns: bool = False  # if so, a rollout need not hold every setting of its size


SAMPLER_FIELDS = ("perturbation", "forecast", "test_perturbation")
_STORED = {"storage": ("bases", "robusts")}
_STEPS = {"batch_size": 256, "learning_rate": 2e-3}
_MASKABLE = {"width": 24, "depth": 3, "gamma": 0.97, "entropy": 0.003, "value_weight": 0.5}
_MASKABLE |= {"envs": 128, "rollout_steps": 32, "gae_lambda": 0.4, "validation_episodes": 512}
_OURS = {"width": 32, "depth": 4, "gamma": 1.0, "entropy": 0.1, "value_weight": 1.0}
_PER_LOAD = _OURS | {"envs": 96, "rollout_steps": 24, "gae_lambda": 0.1, "validation_episodes": 96}
_PER_CELL = _OURS | {"envs": 32, "rollout_steps": 81, "gae_lambda": 0.8, "validation_episodes": 64}
_FLOW = {"width": 24, "depth": 2, "gamma": 0.5, "entropy": 0.15, "value_weight": 5.0}
_FLOW |= {"envs": 32, "rollout_steps": 64, "gae_lambda": 0.4, "validation_episodes": 32}
_FLOW |= {"batch_size": 128, "learning_rate": 3e-3}
TRAINING = {
    "retrieval": Training(
        {
            "maskable": (RetrievalLearner, _MASKABLE | _STEPS | _STORED),
            "per-load": (LoadLearner, _PER_LOAD | _STEPS | _STORED),
        },
        Validation,
        ("storage", "moves", "learner", "pool", "reward_clip", "imitation", *SAMPLER_FIELDS),
        50,
    ),
    "storage": Training(
        {None: (StorageLearner, _PER_CELL | _STEPS | {"storage": ()})},
        StorageValidation,
        ("lookahead", "retrieval", "orders", *SAMPLER_FIELDS),
        80,
        whole_episodes=True,
    ),
    "flow": Training(
        {None: (FlowLearner, _FLOW | {"storage": ()})},
        FlowValidation,
        ("wave", "wave_ratio", "traffic", "test_traffic"),
        100,
        takes_turns=True,
    ),
}
