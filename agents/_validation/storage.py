"""Validation in storage."""

from typing import Any

import numpy as np

from rstormr_baselines import Greedy
from rstormr_env import store
from rstormr_env._envs import Settings
from rstormr_env._support import Array

from .fixed_yards import Validation

_ORDERS = 16  # on which each filled yard is emptied


class _Planned:
    """Fills a batch's yards as a storage method would, which sees every arrival."""

    def __init__(self, batch: Any, method: str) -> None:
        settings, cells = batch.settings, []
        for arrivals in batch.drawn["arrivals"][:, : settings.loads]:
            grid = store(arrivals, settings.rows, settings.cols, settings.k, method).grid
            cells.append(settings.cols + np.argsort(grid, None)[-settings.loads :][arrivals - 1])
        self._steps = iter(np.transpose(cells))

    def predict(self, observations: Array) -> Array:
        return next(self._steps)


class StorageValidation(Validation):
    """A filled yard's cost is its mean over several orders, which are the same every time."""

    def __init__(self, mix: list[Settings], episodes: int) -> None:
        # Episodes are long, so a few large batches are much quicker than many small ones.
        distinct = [one for at, one in enumerate(mix) if one not in mix[:at]]
        super().__init__([one.with_setting("orders", _ORDERS) for one in distinct], episodes)
        for batch, starts in self._starts:  # saved runs' curves are on the orders after the first
            batch.draw_anew(np.arange(len(starts)))
            starts[:] = batch.episodes

    def baselines(self) -> dict[str, float]:
        """Their mean costs by name. The second is the one to beat."""
        return {
            "BaseS": self._mean(lambda batch: _Planned(batch, "bases")),
            "RobustS": self._mean(lambda batch: _Planned(batch, "robusts")),
            "Greedy": self.mean_cost(Greedy()),
        }
