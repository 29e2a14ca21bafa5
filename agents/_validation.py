"""Fixed yards for choosing the best weights. No suite and no training seed meets them."""

import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from rstormr_baselines import Aisles, BaseR, FewestBlockers, Greedy, ImpR, ImpRPlus, MinMax
from rstormr_env import store
from rstormr_env._envs import Batch, Config, Player, Predictor, new_batch, rollout
from rstormr_env._requests import hold_out_end, traffic_of
from rstormr_env._support import Array

_ORDERS = 16  # on which each filled yard is emptied


class _Planned:
    """Fills a batch's yards as a storage method would, which sees every arrival."""

    def __init__(self, batch: Batch, method: str) -> None:
        config, cells = batch.config, []
        for index in range(len(batch.episodes)):
            arrivals = np.array(batch.instance(index)["arrivals"])
            grid = store(arrivals, config.rows, config.cols, config.k, method).grid
            cells.append(config.cols + np.argsort(grid, None)[-config.loads :][arrivals - 1])
        self._steps = iter(np.transpose(cells))

    def predict(self, observations: Array) -> Array:
        return next(self._steps)


# The second is the one to beat. A name is that of a storage method.
_FLOW_RULES = {"MinMax": MinMax(), "Aisles": Aisles(), "FewestBlockers": FewestBlockers()}
_BASELINES: dict[str, Mapping[str, Predictor]] = {
    "retrieval": {"BaseR": BaseR(), "ImpR": ImpR(), "ImpRPlus": ImpRPlus()},
    "storage": {"BaseS": "bases", "RobustS": "robusts", "Greedy": Greedy()},
    "flow": _FLOW_RULES,
    "layout": _FLOW_RULES,
}


def on_log_part(config: Config, *, held_out: bool) -> Config:
    """Give traffic from a log's start, to train on, or from its end, which is held out."""
    if config.log_use != "traffic" or config.log is None:
        return config
    return config.replace(traffic=hold_out_end(config.log)[held_out])


def _by_batch(configs: list[Config]) -> list[list[Config]]:
    """Group the configs. Where episodes are long, a few large batches are much quicker."""
    if configs[0].task == "retrieval":
        return [[config] for config in configs]
    if configs[0].task == "storage":
        distinct = [config for at, config in enumerate(configs) if config not in configs[:at]]
        return [[config.replace(orders=_ORDERS)] for config in distinct]
    by_shape = defaultdict(list)
    for config in configs:
        half = max(config.loads, config.stores // 2)
        by_shape[config.shape].append(on_log_part(config, held_out=True).replace(horizon=half))
    return list(by_shape.values())


class Validation:
    """The same episodes every time, spread evenly over the training mix."""

    def __init__(self, configs: list[Config], episodes: int) -> None:
        self._task, self._per, self._starts = configs[0].task, configs[0].per, []
        groups, rng = _by_batch(configs), np.random.default_rng(0)
        size = math.ceil(episodes / len(groups))
        for number, group in enumerate(groups):
            batch, dealt = new_batch(group[0], size), np.resize(rng.permutation(len(group)), size)
            batch.seed(range(size), (f"{number}/{index}" for index in range(size)), "validation")
            for at in np.unique(dealt):
                if batch.config is not group[at]:
                    batch.change(group[at])
                batch.reset(np.flatnonzero(dealt == at))
            self._starts.append((batch, batch.episodes.copy()))
        loads = {config.log: config.loads for group in groups for config in group}
        self._departures = math.inf  # how many different ones it can meet
        if self._per and None not in loads:
            self._departures = sum(len(traffic_of(*each).load_of) for each in loads.items())

    def mean_cost(self, policy: Predictor) -> float:
        """Give the mean cost, with any penalties. In flow it is for each departure."""
        rows = []
        for batch, episodes in self._starts:
            batch.episodes[:] = episodes
            before = batch.yards["cost"].copy()  # such as the distance of storing a yard
            player = Player(_Planned(batch, policy) if isinstance(policy, str) else policy)
            played = zip(rollout(batch, player), before.tolist(), strict=True)
            rows += [(row["cost"] - spent, row.get(self._per or "", 1)) for row, spent in played]
        cost, count = np.mean(rows, 0).tolist()
        return cost / max(count, 1.0)

    def margin(self, cost: float) -> float:
        """Say how much more later weights may cost, and still be taken for the better.

        On a log, that is two standard errors of a difference, as if moves were a Poisson count.
        """
        return 2 * math.sqrt(2 * cost / self._departures)

    def baselines(self) -> dict[str, float]:
        """Give the baselines' costs by name."""
        return {name: self.mean_cost(policy) for name, policy in _BASELINES[self._task].items()}
