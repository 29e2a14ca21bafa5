"""What every learner has: its settings, yards that it steps as a user would, and the cores."""

import re
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Protocol

import gymnasium as gym
import loky
import numpy as np
import psutil
import torch

from rstormr_env._envs import Arguments, setting
from rstormr_env._support import Array

from ._models import CellNetwork


@dataclass(frozen=True, kw_only=True)
class Hyperparameters:
    """A recipe fills in those that are None with its learner's defaults."""

    seed: int = setting(0, int, "It fixes the first weights and the yards.", most=2**32 - 1)
    device: str = setting("cpu", str, "The torch device to train on.")
    bfloat16: bool = setting(False, bool, "Train in bfloat16, and not in float32.")
    envs: int = setting(None, int, "The yards of each size that are played at once.", least=1)
    rollout_steps: int = setting(
        None, int, "Each yard's steps in an update. Storage rounds them to whole episodes.", least=1
    )
    batch_size: int = setting(None, int, "The steps in a minibatch.", least=2)
    epochs: int = setting(1, int, "The passes over each rollout.", least=1)
    learning_rate: float = setting(
        None,
        float,
        "The highest rate. Under `maskable` it falls linearly to 0. The other learners reach it in "
        "five updates, hold it for a third of the budget, and then lower it linearly to 0.",
        least=1,
    )
    gamma: float = setting(
        None, float, "The discount for a step, or in flow for `loads` departures.", most=1
    )
    gae_lambda: float = setting(None, float, "GAE's λ.", most=1)
    clip_range: float = setting(0.2, float, "PPO's ε.", least=1)
    entropy: float = setting(
        None, float, "The entropy bonus's weight. It falls linearly to 0, except under `maskable`."
    )
    value_weight: float = setting(None, float, "The value loss's weight.")
    reward_clip: float | None = setting(
        None, float, "The most that the learner sees a step cost.", least=1
    )
    imitation: float = setting(
        0.0, float, "The share of the budget that first imitates ImpRPlus.", most=1
    )


class Stopwatch:
    """Adds up the time spent inside `with` blocks."""

    seconds = 0.0

    def __enter__(self) -> None:
        self._began = time.perf_counter()

    def __exit__(self, *_: object) -> None:
        self.seconds += time.perf_counter() - self._began


def shares(total: int, parts: int) -> list[int]:
    """Divide a number of yards as evenly as it can be."""
    return [len(share) for share in np.array_split(range(total), parts)]


class TrainingYards:
    """A vector environment with `cell_costs`, whose episodes go on from one rollout to the next."""

    changes: ClassVar[Arguments] = {"cell_costs": True}

    def __init__(
        self, name: str, arguments: Arguments, size: int, steps: int, rng: np.random.Generator
    ) -> None:
        self.size, self.steps, self._name, self._rng = size, steps, name, rng
        self._open(arguments)

    def _open(self, arguments: Arguments) -> None:
        chosen = arguments | self.changes
        self._envs: Any = gym.make_vec(self._name, self.size, autoreset_mode="SameStep", **chosen)
        self.planes: Array = self._envs.reset(seed=int(self._rng.integers(2**62)))[0]

    def begin_rollout(self) -> None:
        """Make any change that is due between rollouts."""

    def for_critic(self) -> dict[str, Array]:
        """Give any inputs that the critic gets beside the observations."""
        return {}

    def step(self, actions: Array) -> dict[str, Array]:
        """Step every yard, reset those that end, and say what happened in each."""
        self.planes, _, terminated, truncated, info = self._envs.step(actions)
        outcomes = {"ended": terminated | truncated, "truncated": truncated}
        return outcomes | {"costs": info["cell_costs"]} | self._counts(info)

    def _counts(self, info: Arguments) -> dict[str, Array]:
        return {}


class Learner(Protocol):
    """What a run drives, and saves."""

    network: CellNetwork
    optimizer: torch.optim.Optimizer
    stopwatch: Stopwatch

    def update(self, number: int, progress: float) -> int:
        """Make update `number`, with this share of the budget spent. Return its steps."""


_STAT = Path("/proc/stat")
_WINDOW = 0.5  # seconds; the system counts time in hundredths
_NEARLY = 0.25  # of a core may be in others' use, and it still counts as free


def _idle_seconds() -> float:
    """The time that the cores which this process may use have stood idle."""
    cores = psutil.cpu_times(percpu=True)
    if _STAT.exists():  # psutil lists the CPUs that are online, and leaves out their ids
        ids = map(int, re.findall(r"^cpu(\d+)", _STAT.read_text(), re.MULTILINE))
        allowed = psutil.Process().cpu_affinity()
        # A container may show only its own CPUs, numbered from 0.
        ours = [times for at, times in zip(ids, cores, strict=False) if at in allowed]
        cores = ours if len(cores) > len(allowed) else cores
    return sum(times.idle + getattr(times, "iowait", 0) for times in cores)


def _available_seconds() -> float:
    return time.process_time() + _idle_seconds()


class FreeCores:
    """Counts the threads that fit the cores which other programs leave free, and any quota.

    torch's threads wait for each other, so one with no core holds up all.
    """

    def __init__(self) -> None:
        self._most = min(torch.get_num_threads(), loky.cpu_count())
        self._threads = self._most
        self._since, self._available = time.monotonic(), _available_seconds()

    def threads(self) -> int:
        """Say how many to use now. That changes once there has been time to measure the cores."""
        if (seconds := time.monotonic() - self._since) < _WINDOW:
            return self._threads
        before, self._available = self._available, _available_seconds()
        free = int((self._available - before) / seconds + _NEARLY)
        self._since += seconds
        self._threads = max(1, min(free, self._most))
        return self._threads
