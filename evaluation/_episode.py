"""One instance, played by every policy: the benchmark's unit of work."""

import contextlib
import sys
import time
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rstormr_baselines import Policy
from rstormr_env import RStoRMREnv

from ._bound import hindsight_bound
from ._policies import Player
from ._suites import Case, Suite, name_of

Row = dict[str, Any]


class PolicyError(RuntimeError):
    """A policy raised, or gave an action outside the space. The message names the instance."""


def least_distance(cols: int, loads: int) -> int:
    """Twice the depths of the `loads` shallowest cells: the paper's bound, for any density."""
    return 2 * int((np.arange(loads) // cols + 1).sum())


def play(env: RStoRMREnv, player: Player, **reset: Any) -> Row:
    """Play to the end. With the default weights, `cost` is minus the return."""
    observation, info = env.reset(**reset)
    cost = seconds = 0.0
    decisions = illegal_actions = 0
    terminated = truncated = False
    while not (terminated or truncated):
        began = time.perf_counter()
        action = player.act(observation, info["action_mask"])
        seconds += time.perf_counter() - began
        observation, reward, terminated, truncated, info = env.step(action)
        cost -= reward
        decisions += 1
        illegal_actions += info["illegal_action"]
    totals = {name: info[name] for name in ("relocations", "io_usage", "distance")}
    counts = {"illegal_actions": illegal_actions, "decisions": decisions, "seconds": seconds}
    return {"cost": cost, **totals, "failed": truncated, **counts}


@contextlib.contextmanager
def blaming(policy: str, instance: str) -> Iterator[None]:
    """Let a policy play, and report anything that it raises by its name and the instance."""
    try:
        with _one_torch_thread():
            yield
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise PolicyError(f"policy {policy!r} failed on {instance}: {cause}") from error


@contextlib.contextmanager
def _one_torch_thread() -> Iterator[None]:
    """Sums depend on the number of threads, and results must not depend on where they ran."""
    torch = sys.modules.get("torch")
    before = torch.get_num_threads() if torch else 1
    if torch is None or before == 1:
        yield
        return
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)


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
            if isinstance(policy, Policy):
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
