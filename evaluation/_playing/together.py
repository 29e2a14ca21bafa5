"""Our own policies through many episodes at once, which is quicker than one at a time."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from rstormr_env._envs import NO_RESET, Player, RetrievalBatch, RetrievalSettings
from rstormr_env._rules import totals_in

from .._reports import Row


def play_together(
    settings: RetrievalSettings, policy: Any, instances: Sequence[dict[str, Any]]
) -> list[Row]:
    """What `play` gives for each instance. A call's time is shared among the yards in it."""
    batch, player = RetrievalBatch(settings, len(instances)), Player(policy)
    for index, instance in enumerate(instances):
        batch.reset(index, batch.check_options(instance))
    views = batch.show()
    costs, seconds = np.zeros((2, len(instances)))
    decisions, illegal_actions = np.zeros((2, len(instances)), int)
    while (playing := ~batch.over()).any():
        began = time.perf_counter()
        actions = player.act_on_batch(batch.planes(views.observations), views.action_mask, playing)
        seconds += playing * (time.perf_counter() - began) / playing.sum()
        outcomes, views, _ = batch.step(actions, NO_RESET)
        costs -= outcomes.rewards
        decisions += playing
        illegal_actions += views.illegal_action
    counts = {"illegal_actions": illegal_actions, "decisions": decisions, "seconds": seconds}
    return [
        {"cost": costs[index].item(), **totals_in(yard), "failed": bool(yard["truncated"])}
        | {name: values[index].item() for name, values in counts.items()}
        for index, yard in enumerate(batch.yards)
    ]
