"""Validation in flow."""

import itertools
import math
from typing import Any

import numpy as np

from rstormr_baselines import Aisles, FewestBlockers, MinMax, Policy
from rstormr_env._envs import new_batch
from rstormr_env._requests import traffic_of

from .fixed_yards import Validation


class FlowValidation(Validation):
    """The cost is for each departure. On a log, the episodes are from its held-out end.

    Episodes are long, so they are played at half their horizon, with one batch for each size.
    """

    rules = MinMax(), Aisles(), FewestBlockers()

    def __init__(self, mix: list[Any], episodes: int) -> None:
        self._starts, rng = [], np.random.default_rng(0)
        held_out = [settings.for_training(held_out=True) for settings in mix]
        self._departures = sum(
            len(traffic_of(settings.log, settings.loads).load_of) if settings.log else math.inf
            for settings in {settings.log: settings for settings in held_out}.values()
        )
        shapes = dict.fromkeys(settings.shape for settings in mix)
        for number, shape in enumerate(shapes):
            own = [settings for settings in mix if settings.shape == shape]
            batch = new_batch(
                own[0].for_training(held_out=True), size := math.ceil(episodes / len(shapes))
            )
            batch.seed(range(size), (f"{number}/{index}" for index in range(size)), "validation")
            for index, at in zip(range(size), itertools.cycle(rng.permutation(len(own)))):
                chosen = own[at].for_training(held_out=True)
                batch.change(chosen.with_setting("horizon", max(chosen.loads, chosen.horizon // 2)))
                batch.reset(index)
            self._starts.append((batch, batch.episodes.copy()))

    def margin(self, cost: float) -> float:
        """Two standard errors of a difference, as if the held-out moves were a Poisson count."""
        return 2 * math.sqrt(2 * cost / max(self._departures, 1))

    def mean_cost(self, policy: Policy) -> float:
        """The total cost over the total departures."""
        cost = super().mean_cost(policy)
        departures = np.concatenate([batch.episodes["departures"] for batch, _ in self._starts])
        return cost / max(float(departures.mean()), 1.0)
