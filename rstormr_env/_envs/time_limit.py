"""Gymnasium's `TimeLimit`, for a batch."""

from typing import Any

import numpy as np

from .._support import Array, OwnsArrays, whole_number
from .batch import Batch
from .loops import NEXT_STEP, NO_RESET, SAME_STEP
from .views import Outcomes, Views


class TimeLimit(OwnsArrays):
    """Truncates episodes after a number of steps, at no charge, as the wrapper does."""

    def __init__(self, steps: Any, size: int) -> None:
        self.steps = whole_number("max_episode_steps", steps, 1)
        self._taken = np.zeros(size, np.int64)

    def restart(self, indices: Array | slice) -> None:
        """These yards have been reset."""
        self._taken[indices] = 0

    def step(self, batch: Batch, actions: Any, autoreset: int) -> tuple[Outcomes, Views, Views]:
        """Step the batch as `Batch.step` does, and cut the episodes that reach the limit."""
        due = (batch.over() | (self._taken >= self.steps)) & (autoreset == NEXT_STEP)
        outcomes, views, _ = batch.step(actions, NO_RESET)
        self._taken += 1
        outcomes.truncated[self._taken >= self.steps] = True
        for values in (*outcomes, *views[-1:] * batch.settings.cell_costs):
            values[due] = 0
        if autoreset == SAME_STEP:
            due = outcomes.terminated | outcomes.truncated
        self.restart(due)
        return outcomes, *batch.restart(due, views)


def new_time_limit(steps: int | None, size: int) -> TimeLimit | None:
    """Make the limit for `max_episode_steps`. As in `gym.make`, None and -1 mean no limit."""
    return None if steps in (None, -1) else TimeLimit(steps, size)
