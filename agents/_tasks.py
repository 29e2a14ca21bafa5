"""How each task is learnt: its yards, its way of crediting costs, its network and its defaults."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.random import Generator

from rstormr_env import Layout
from rstormr_env._envs import Arguments
from rstormr_env._floors import padded
from rstormr_env._retrieval import retrieve_open_targets
from rstormr_env._support import Array

from ._credit import (
    credit_cells,
    credit_flow,
    credit_loads,
    credit_stores,
    load_value_loss,
    squared_error,
    store_value_loss,
)
from ._learner import Hyperparameters, Learner, TrainingYards, shares
from ._maskable import MaskableLearner
from ._models import (
    FUTURE_FEATURES,
    AdvisedNetwork,
    CellNetwork,
    Facts,
    FlowNetwork,
    LayoutNetwork,
    Network,
    StorageNetwork,
)
from ._ppo import PPO, Parts


class Method(NamedTuple):
    """One way to learn a task."""

    learner: Callable[..., Learner]  # it takes the arguments of `PPO` that follow `parts`
    defaults: Arguments  # for the fields of a recipe that are left at None
    floats: int  # the most that a rollout holds for each cell of each step, as measured
    choices_only: bool = False  # whether its agents learn under that, where it applies


class Training(NamedTuple):
    """A task's learners and its networks."""

    methods: Mapping[str | None, Method]  # by the recipe's `learner`, with the usual one first
    for_networks: Method  # of the user's
    network: Callable[[Facts], CellNetwork]
    fields: tuple[str, ...] = ()  # those of a recipe, but for the yard's, that not every task takes
    facts: tuple[str, ...] = ()  # those that an agent's file remembers
    whole_episodes: bool = False  # if so, each number of loads has its own rollouts
    takes_turns: bool = False  # if so, a rollout need not hold every setting of its size


# Retrieval.

_SHOWN = 0.05  # of the requests that need no relocation, and would otherwise be most of a rollout


class _LoadYards(TrainingYards):
    """Yards with free moves. They reach into the batch, to leave plain retrievals out."""

    changes: ClassVar[Arguments] = {}
    most_cost = np.inf

    def for_critic(self) -> dict[str, Array]:
        """Give the load on each cell."""
        return {"grid": self._envs._batch.yards["grid"][:, : self.planes[0, 0].size].astype(int)}

    def step(self, actions: Array) -> dict[str, Array]:
        """Step every yard. `charged` is the cell of the load that was acted on."""
        batch = self._envs._batch
        yards = batch.yards
        charged = np.where(yards["lifted"] >= 0, yards["lifted"], actions)
        left = yards["left"].copy()
        views = batch.step(batch.check_actions(actions))
        unshown = (self._rng.geometric(_SHOWN, len(yards)) - 1) * (yards["left"] < left)
        costs = np.minimum(-views.rewards, self.most_cost)
        shapes, scratches = batch.workspace
        retrieve_open_targets(batch.episodes, shapes, scratches, unshown, costs)
        ended = views.terminated | views.truncated
        self.planes = batch.reset(np.flatnonzero(ended)).observations
        flags = {"ended": ended, "truncated": views.truncated}
        return flags | {"charged": charged, "costs": costs.astype(np.float32)}


def _retrieval_yards(
    kind: type[TrainingYards], mix: list[Arguments], settings: Hyperparameters, rng: Generator
) -> list[TrainingYards]:
    made = []
    for arguments, size in zip(mix, shares(settings.envs, len(mix)), strict=True):
        choices = {"choices_only": arguments["moves"] == "guided" and kind is not _LoadYards}
        yards = kind("RStoRMR-v0", arguments | choices, size, settings.rollout_steps, rng)
        if isinstance(yards, _LoadYards):
            yards.most_cost = settings.reward_clip or np.inf
        made.append(yards)
    return made


_BOTH = {"batch_size": 256, "learning_rate": 2e-3, "storage": ("bases", "robusts")}
_MASKABLE = {"width": 24, "depth": 3, "gamma": 0.97, "entropy": 0.003, "value_weight": 0.5}
_MASKABLE |= {"envs": 128, "rollout_steps": 32, "gae_lambda": 0.4, "validation_episodes": 512}
_PER_LOAD = {"width": 32, "depth": 4, "gamma": 1.0, "entropy": 0.1, "value_weight": 1.0}
_PER_LOAD |= {"envs": 96, "rollout_steps": 24, "gae_lambda": 0.1, "validation_episodes": 96}
_BY_LOAD = Parts(partial(_retrieval_yards, _LoadYards), credit_loads, load_value_loss)
_BY_CELL = Parts(partial(_retrieval_yards, TrainingYards), credit_cells, squared_error)
_RETRIEVAL = Training(
    {
        "maskable": Method(MaskableLearner, _BOTH | _MASKABLE, floats=40),
        "per-load": Method(partial(PPO, _BY_LOAD), _BOTH | _PER_LOAD, floats=50),
    },
    Method(partial(PPO, _BY_CELL), _BOTH | _MASKABLE, floats=50, choices_only=True),
    lambda facts: (AdvisedNetwork if facts.get("advised") else Network)(
        facts["width"], facts["depth"]
    ),
    fields=("learner", "reward_clip", "imitation"),
    facts=("moves",),
)


# Storage.


def _storage_yards(
    mix: list[Arguments], settings: Hyperparameters, rng: Generator, **more: bool
) -> list[TrainingYards]:
    """A rollout is as long as an episode, so a mix has one size and one number of loads."""
    loads = mix[0]["loads"]
    size = max(1, round(settings.envs * settings.rollout_steps / loads / len(mix)))
    return [TrainingYards("RStoRMR-Storage-v0", each | more, size, loads, rng) for each in mix]


_STORING = {"width": 32, "depth": 4, "gamma": 1.0, "entropy": 0.1, "value_weight": 1.0}
_STORING |= {"envs": 32, "rollout_steps": 81, "gae_lambda": 0.8, "validation_episodes": 64}
_STORING |= {"batch_size": 256, "learning_rate": 2e-3}
_BOLDER = {"learning_rate": 6e-3, "entropy": 0.03}  # a plain network hardly learns with ours
_BY_STORE = Parts(_storage_yards, credit_stores, store_value_loss)
_BY_STORED_CELL = Parts(partial(_storage_yards, choices_only=True), credit_cells, squared_error)
_STORAGE = Training(
    {None: Method(partial(PPO, _BY_STORE), _STORING, floats=80)},
    Method(partial(PPO, _BY_STORED_CELL), _STORING | _BOLDER, floats=80, choices_only=True),
    lambda facts: StorageNetwork(facts["width"], facts["depth"], facts.get("lookahead")),
    fields=("orders",),
    facts=("lookahead",),
    whole_episodes=True,
)


# Flow and layouts. On a list of events, the critic is told how full the yard is about to be. That
# adds no bias, since the traffic doesn't depend on the policy (Mao and others, 2019).

_SPANS = (1 / 6, 1 / 2, 3 / 2)  # where three spans of coming events end, in multiples of `loads`


def coming_fill(envs: Any) -> Array:
    """For each yard: 1, and how much fuller it will be in three spans of coming events."""
    ends = [0]
    for span in _SPANS:
        ends.append(max(ends[-1] + 1, int(span * envs.loads)))
    changes = np.sign(envs.upcoming(ends[-1])).cumsum(1)
    means = np.add.reduceat(changes, ends[:-1], 1) / np.diff(ends)
    return np.column_stack([np.ones(len(means)), 5 * means / envs.loads]).astype(np.float32)


class _FlowYards(TrainingYards):
    """A group of yards. Given several settings, it moves to another of them now and then."""

    name = "RStoRMR-Flow-v0"
    changes: ClassVar[Arguments] = {"cell_costs": True, "choices_only": True}
    groups = 4  # the most in a rollout. Each needs several yards, to be scaled by itself
    stay = 10  # how long a group keeps its settings on average, in steps for each cell: an episode

    def __init__(
        self, group: int, mix: list[Arguments], size: int, steps: int, rng: Generator
    ) -> None:
        self._group, self._mix = group, mix
        super().__init__(self.name, mix[rng.integers(len(mix))], size, steps, rng)
        envs, horizon = self._envs, self._envs.horizon
        for flags in np.eye(size, dtype=bool):  # or the yards would all begin and end together
            envs.set_attr("horizon", rng.integers(envs.loads, horizon + 1))
            self.planes = envs.reset(options={"reset_mask": flags})[0]
        envs.set_attr("horizon", horizon)

    def _open(self, arguments: Arguments) -> None:
        super()._open(arguments)
        self._departures = np.zeros(self.size, np.int64)

    def begin_rollout(self) -> None:
        """Perhaps begin anew, with other settings."""
        stay = self.stay * self.planes[0, 0].size
        if len(self._mix) > 1 and self._rng.random() < self.steps / stay:
            self._open(self._mix[self._rng.integers(len(self._mix))])

    def for_critic(self) -> dict[str, Array]:
        """Give the coming fill. Under waves the planes tell as much, so it is all 0."""
        if self._envs.traffic == "waves":
            return {"future": np.zeros((self.size, FUTURE_FEATURES), np.float32)}
        return {"future": coming_fill(self._envs)}

    def _counts(self, info: Arguments) -> dict[str, Array]:
        gone, self._departures = info["departures"] - self._departures, info["departures"]
        turnovers = (gone.clip(0) / self._envs.loads).astype(np.float32)
        return {"turnovers": turnovers, "group": np.full(self.size, self._group)}


class _LayoutYards(_FlowYards):
    """A group of yards on one layout."""

    name = "RStoRMR-Layout-v0"
    groups, stay = 8, 4  # with flow's, a run meets too few layouts, and forgets all but the latest


def _flow_yards(
    mix: list[Arguments],
    settings: Hyperparameters,
    rng: Generator,
    kind: type[_FlowYards] = _FlowYards,
) -> list[TrainingYards]:
    """Divide the yards of a rollout into groups."""
    sizes = shares(settings.envs, min(len(mix), kind.groups, settings.envs))
    mixes = [mix] * len(sizes) if len(mix) > len(sizes) else [[arguments] for arguments in mix]
    return [kind(at, mixes[at], size, settings.rollout_steps, rng) for at, size in enumerate(sizes)]


def _layout_yards(
    mix: list[Arguments], settings: Hyperparameters, rng: Generator
) -> list[TrainingYards]:
    """The groups share a rollout, so their layouts are padded to one shape."""
    shape = np.max([arguments["layout"].shape for arguments in mix], 0)
    mix = [each | {"layout": Layout.from_arrays(*padded(each["layout"], shape))} for each in mix]
    return _flow_yards(mix, settings, rng, _LayoutYards)


def _flowing(yards: Callable, network: type, *facts: str) -> Training:
    defaults = {"width": 24, "depth": 2, "gamma": 0.5, "entropy": 0.15, "value_weight": 5.0}
    defaults |= {"envs": 32, "rollout_steps": 64, "gae_lambda": 0.4, "validation_episodes": 32}
    defaults |= {"batch_size": 128, "learning_rate": 3e-3}
    # An update on one size alone would undo some of what the others taught.
    parts = Parts(yards, credit_flow, squared_error, every_size=True)
    method = Method(partial(PPO, parts), defaults, floats=100, choices_only=True)
    return Training(
        {None: method},
        method,
        lambda known: network(*(known[name] for name in ("width", "depth", *facts))),
        fields=facts,
        facts=facts,
        takes_turns=True,
    )


TRAINING = {
    "retrieval": _RETRIEVAL,
    "storage": _STORAGE,
    "flow": _flowing(_flow_yards, FlowNetwork),
    "layout": _flowing(_layout_yards, LayoutNetwork, "hint"),
}
