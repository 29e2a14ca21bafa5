"""One instance, played by every policy: the benchmark's unit of work."""

import time
import warnings
import zlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rstormr_baselines import Policy
from rstormr_env import RStoRMREnv
from rstormr_env._envs import Player
from rstormr_env._requests import usual_forecast

from .._bounds import hindsight_bound
from .._playing import blaming, play
from .._reports import Row
from .suites import Case, Suite, name_of


def least_distance(cols: int, loads: int) -> int:
    """Twice the depths of the `loads` shallowest cells: the paper's bound, for any density."""
    return 2 * int((np.arange(loads) // cols + 1).sum())


def _plays_any_size(policy: Any) -> bool:
    """Ours do. Of anyone else's, we can't know."""
    return isinstance(policy, Policy) and policy.act.__module__.startswith("rstormr_")


@dataclass
class Job:
    """All that a worker needs."""

    suite: Suite
    policies: dict[str, Any]
    bound_seconds: float | None
    _warm: bool = field(default=False, init=False)

    def _warm_up(self) -> None:
        """Load the kernels, so that no episode's time includes that."""
        yard = Case(5, 5, 9)
        env, instance = RStoRMREnv(**vars(yard)), Suite("warm-up", [yard]).instance(yard, 0)
        for policy in self.policies.values():
            if _plays_any_size(policy):
                with warnings.catch_warnings(action="ignore"):  # of moves that no case may have
                    play(env, Player(policy), options=instance)
        self._warm = True

    def run(self, number: int, index: int) -> list[Row]:
        """A row for each policy, on instance `index` of case `number`."""
        if not self._warm:
            self._warm_up()
        case, began = self.suite.cases[number], time.perf_counter()
        instance = self.suite.instance(case, index)
        shared = {"storage_seconds": time.perf_counter() - began}
        if self.bound_seconds is not None:
            bound = hindsight_bound(
                instance["arrangement"], instance["requests"], time_limit=self.bound_seconds
            )
            shared |= {"bound": bound.relocations, "bound_proved": bound.proved}
        names = {"storage": name_of(case.storage), "perturbation": name_of(case.perturbation)}
        names["forecast"] = name_of(case.forecast or usual_forecast(case.perturbation))
        where = {"case": case.label, **vars(case), **names, "instance": index}
        env, least = RStoRMREnv(**vars(case)), least_distance(case.cols, case.loads or 0)
        seed = zlib.crc32(f"{self.suite.name}/{case.label}/{index}".encode())
        rows = []
        for name, policy in self.policies.items():
            with blaming(name, f"instance {index} of {case.label} in {self.suite.name}"):
                row = play(env, Player(policy, seed), options=instance)
            row["distance_suboptimality"] = row["distance"] - least
            rows.append({"policy": name, **where, **row, **shared})
        return rows
