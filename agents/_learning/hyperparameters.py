"""The part of a recipe that a learner reads."""

from dataclasses import dataclass
from typing import Any

from rstormr_env._support import setting


@dataclass(frozen=True, kw_only=True)
class Hyperparameters:
    """A recipe fills in those that are None with its learner's defaults."""

    seed: int = setting(0, int, "It fixes the first weights and the yards.", most=2**32 - 1)
    device: Any = setting("cpu", str, "The torch device to train on.")
    bfloat16: bool = setting(False, bool, "Train in bfloat16, and not in float32.")
    envs: Any = setting(None, int, "The yards of each size that are played at once.", least=1)
    rollout_steps: Any = setting(
        None, int, "Each yard's steps in an update. Storage rounds them to whole episodes.", least=1
    )
    batch_size: Any = setting(None, int, "The steps in a minibatch.", least=2)
    epochs: int = setting(1, int, "The passes over each rollout.", least=1)
    learning_rate: Any = setting(
        None,
        float,
        "The highest rate. Under `maskable` it falls linearly to 0. The other learners reach it in "
        "five updates, hold it for a third of the budget, and then lower it linearly to 0.",
        least=1,
    )
    gamma: Any = setting(
        None, float, "The discount for a step, or in flow for `loads` departures.", most=1
    )
    gae_lambda: Any = setting(None, float, "GAE's λ.", most=1)
    clip_range: float = setting(0.2, float, "PPO's ε.", least=1)
    entropy: Any = setting(
        None, float, "The entropy bonus's weight. It falls linearly to 0, except under `maskable`."
    )
    value_weight: Any = setting(None, float, "The value loss's weight.")
    reward_clip: float | None = setting(
        None, float, "Retrieval: the most that the learner sees a step cost.", least=1
    )
    imitation: float = setting(
        0.0, float, "Retrieval: the share of the budget that first imitates ImpRPlus.", most=1
    )
