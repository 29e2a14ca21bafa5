"""Fixed yards for choosing the best weights. No suite and no training seed meets them."""

import itertools
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from rstormr_baselines import Aisles, BaseR, FewestBlockers, Greedy, ImpR, ImpRPlus, MinMax, Policy
from rstormr_env import store
from rstormr_env._arranging import Method
from rstormr_env._envs import NO_RESET, Player, Settings, finish, new_batch
from rstormr_env._requests import traffic_of
from rstormr_env._support import Array
from rstormr_env._tasks.storage import StorageBatch

from .._models import LATEST

_ORDERS = 16  # on which each filled yard is emptied


class Validation:
    """The same episodes every time, spread evenly over the training mix."""

    def __init__(self, mix: list[Settings], episodes: int) -> None:
        self._starts = []
        for number, settings in enumerate(mix):
            batch = new_batch(settings, size := math.ceil(episodes / len(mix)))
            batch.seed(range(size), (f"{number}/{index}" for index in range(size)), "validation")
            batch.reset_many(np.arange(size))
            self._starts.append((batch, batch.episodes.copy()))

    def _mean(self, play: Callable[[Any], Array]) -> float:
        costs = []
        for batch, episodes in self._starts:
            batch.episodes[:] = episodes
            costs.append(play(batch))
        return float(np.concatenate(costs).mean())

    def mean_cost(self, policy: Policy) -> float:
        """Minus the policy's mean return, penalties included."""
        return self._mean(lambda batch: finish(batch, Player(policy))["cost"])

    def baselines(self) -> dict[str, float]:
        """Their mean costs by name. The second is the one to beat."""
        return {repr(policy): self.mean_cost(policy) for policy in (BaseR(), ImpR(), ImpRPlus())}


class StorageValidation(Validation):
    """A filled yard's cost is its mean over several orders, which are the same every time."""

    def __init__(self, mix: list[Settings], episodes: int) -> None:
        # Episodes are long, so a few large batches are much quicker than many small ones.
        super().__init__([one for at, one in enumerate(mix) if one not in mix[:at]], episodes)

    def _mean_filled_by(self, chooser: Callable[[StorageBatch], Callable[[int], Array]]) -> float:
        def fill(batch: StorageBatch) -> Array:
            choose, distance = chooser(batch), 0
            for arrival in range(batch.settings.loads):
                cells = choose(arrival)
                distance += batch.route_lengths(cells).astype(int)
                batch.step(cells, NO_RESET)
            return batch.settings.distance_cost * distance + batch.costs_by_cell(_ORDERS).sum(1)

        return self._mean(fill)

    def mean_cost(self, policy: Policy) -> float:
        """Minus the policy's mean return."""
        return self._mean_filled_by(
            lambda batch: lambda _: policy.predict(batch.planes(batch.show().observations))[0]
        )

    def _method_cost(self, method: Method) -> float:
        """The same for a storage method, which sees every arrival."""

        def follow_plans(batch: StorageBatch) -> Callable[[int], Array]:
            settings, cells = batch.settings, []
            for arrivals in batch.drawn["arrivals"][:, : settings.loads]:
                grid = store(arrivals, *settings.shape, settings.k, method).grid
                cells.append(
                    settings.cols + np.argsort(grid, None)[-settings.loads :][arrivals - 1]
                )
            return np.transpose(cells).__getitem__

        return self._mean_filled_by(follow_plans)

    def baselines(self) -> dict[str, float]:
        """Their mean costs by name. The second is the one to beat."""
        methods = {"BaseS": self._method_cost("bases"), "RobustS": self._method_cost("robusts")}
        return methods | {"Greedy": self.mean_cost(Greedy())}


def _warn_if_short(settings: Any) -> None:
    log = settings.log
    if log is not None and len(traffic_of(log, settings.loads).load_of) < settings.horizon:
        warnings.warn(
            f"the end of the log, which is kept for validation as {log.__name__!r}, is shorter "
            "than one episode, so the choice of the best weights is partly chance; "
            f"{LATEST} has the last ones",
            stacklevel=1,
        )


class FlowValidation(Validation):
    """The cost is for each departure. On a log, the episodes are from its held-out end.

    Episodes are long, so they are played at half their horizon, with one batch for each size.
    """

    def __init__(self, mix: list[Any], episodes: int) -> None:
        self._starts, rng = [], np.random.default_rng(0)
        shapes = dict.fromkeys(settings.shape for settings in mix)
        for number, shape in enumerate(shapes):
            own = [settings for settings in mix if settings.shape == shape]
            batch = new_batch(
                own[0].for_training(held_out=True), size := math.ceil(episodes / len(shapes))
            )
            batch.seed(range(size), (f"{number}/{index}" for index in range(size)), "validation")
            for index, at in zip(range(size), itertools.cycle(rng.permutation(len(own)))):
                chosen = own[at].for_training(held_out=True)
                batch.change(chosen.with_setting("horizon", chosen.horizon // 2))
                batch.reset(index)
                _warn_if_short(batch.settings)
            self._starts.append((batch, batch.episodes.copy()))

    def mean_cost(self, policy: Policy) -> float:
        """The total cost over the total departures."""
        cost = super().mean_cost(policy)
        departures = np.concatenate([batch.episodes["departures"] for batch, _ in self._starts])
        return cost / max(float(departures.mean()), 1.0)

    def baselines(self) -> dict[str, float]:
        """Their costs by name. The second is the one to beat."""
        return {repr(rule): self.mean_cost(rule) for rule in (MinMax(), Aisles(), FewestBlockers())}
