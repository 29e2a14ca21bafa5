"""The scripted policies: the paper's and ours for retrieval, and ours for storage and flow."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from rstormr_env import PLANES, STORAGE_PLANES, Position, decode
from rstormr_env._envs import Batch, Policy, task_of
from rstormr_env._flow import (
    AISLES,
    FEWEST_BLOCKERS,
    MIN_MAX,
    FlowRule,
    flow_rule_in,
    follow_flow_rule,
)
from rstormr_env._layout import follow_layout_rule, layout_rule_in
from rstormr_env._requests import Sampler, check_sampler, draw_orders
from rstormr_env._retrieval import follow_rule, try_actions
from rstormr_env._rules import BASER, IMPR, IMPR_PLUS, MASK
from rstormr_env._support import Array, stream, whole_number

_LIFTED = PLANES.index("lifted")  # in flow too


class _Retrieving(Policy):
    tasks = ("retrieval",)
    _rule: int

    def act(self, observations: Array, deterministic: bool) -> Array:
        """Return the rule's action for each observation."""
        return follow_rule(self._rule, observations)


class BaseR(_Retrieving):
    """The paper's baseline: park every blocker, retrieve the target, and put them all back."""

    _is_pure, _rule = True, BASER


class ImpR(_Retrieving):
    """The paper's method: move each blocker to a good storage cell, and park it if there is none.

    A blocker bound for a storage cell stays inside the storage area on its way.
    """

    _is_pure, _rule = True, IMPR


class ImpRPlus(_Retrieving):
    """ImpR, except that a blocker may travel along the I/O row, as the problem's rules allow."""

    _is_pure, _rule = True, IMPR_PLUS


class _Seeded(Policy):
    """A policy that draws random numbers of its own."""

    def __init__(self, seed: int | None = 0) -> None:
        self.set_random_seed(seed)

    def set_random_seed(self, seed: int | None = None) -> None:
        """Restart the random numbers from `seed`. The benchmark does so before each episode."""
        self._rng = np.random.default_rng(seed)


class RandomLegal(_Seeded):
    """A uniform choice among the legal actions, whatever `deterministic` says.

    Args:
        seed: It fixes the choices. None draws a seed from the system.
    """

    lookahead = 0
    """In storage, it ignores the later arrivals."""

    _acts_when_finished = True  # a seed promises one draw for each observation

    def act(self, observations: Array, deterministic: bool) -> Array:
        """A random legal action for each observation."""
        legal_so_far = (observations[:, MASK] > 0).reshape(len(observations), -1).cumsum(1)
        picks = self._rng.random(len(observations)) * legal_so_far[:, -1]
        return (legal_so_far > picks[:, None]).argmax(1)


class RandomInside(RandomLegal):
    """A uniform choice too, but it parks a load only when no storage cell is legal.

    Args:
        seed: It fixes the choices. None draws a seed from the system.
    """

    tasks = ("retrieval", "flow")

    def act(self, observations: Array, deterministic: bool) -> Array:
        """A random legal action for each observation."""
        shown, is_placing = observations.copy(), observations[:, _LIFTED].any((1, 2))
        shown[is_placing & observations[:, MASK, 1:].any((1, 2)), MASK, 0] = 0
        return super().act(shown, deterministic)


_ROUNDS = 4


class Rollout(_Seeded):
    """Try each legal action on sampled futures, with ImpRPlus playing on, and take the cheapest.

    It never sees the real requests. All actions meet the same futures. Each of four rounds doubles
    the futures and drops the worse half of the actions, though never ImpRPlus's own.

    Args:
        sampler: Where its futures come from: a name or a function, as for `perturbation`.
        futures: How many the last actions standing are tried on.
        seed: For its futures.
    """

    tasks = ("retrieval",)

    def __init__(self, sampler: Sampler = "window", futures: int = 128, seed: int | None = 0):
        super().__init__(seed)
        self._sampler = check_sampler("sampler", sampler)
        self._futures = whole_number("futures", futures, 2 ** (_ROUNDS - 1), 2**16)

    def act(self, observations: Array, deterministic: bool) -> Array:
        """The action that costs least on sampled futures, for each observation."""
        defaults = ImpRPlus().act(observations, deterministic)
        return np.array(list(map(self._improve, observations, defaults)), np.int64)

    def _sample_futures(self, position: Position) -> Array:
        loads = np.delete(position.grid, [] if position.target is None else position.target)
        labels = np.sort(loads[loads > 0])
        if len(labels) == 0:
            return np.zeros((self._futures, 0), np.int16)
        rng = stream("rollout", int(self._rng.integers(2**63)))
        return draw_orders(labels, position.k, self._sampler, rng, self._futures)

    def _improve(self, observation: Array, default: int) -> int:
        position = decode(observation)
        legal = np.flatnonzero(position.mask)
        if len(legal) <= 1:
            return default
        futures = self._sample_futures(position)
        actions = np.concatenate([[default], legal[legal != default]])
        costs, tried = np.zeros(len(actions)), 0
        for later_rounds in reversed(range(_ROUNDS)):
            fresh = futures[tried : len(futures) >> later_rounds]
            costs += try_actions(observation, actions, fresh).sum(1)
            tried += len(fresh)
            if later_rounds:
                keep = [0, *(1 + np.argsort(costs[1:], kind="stable")[: len(actions) // 2])]
                actions, costs = actions[keep], costs[keep]
        return int(actions[np.argmin(costs)])


# Of the features below, in order. `python benchmarks/greedy.py` tunes them.
_WEIGHTS = (-6.24, -2.84, -0.14, -0.14, 0.11, 0.31, -3.51, 0.4)


def _plane(observations: Array, name: str) -> Array:
    return observations[:, STORAGE_PLANES.index(name)]


def _sum_around(values: Array) -> Array:
    total = np.zeros_like(values)
    total[:, 1:] += values[:, :-1]
    total[:, :-1] += values[:, 1:]
    total[:, :, 1:] += values[:, :, :-1]
    total[:, :, :-1] += values[:, :, 1:]
    return total


def _features(observations: Array) -> list[Array]:
    plane = functools.partial(_plane, observations)
    lateness, ways_in = 2 * plane("arriving_after_due") - 1, _sum_around(1 - plane("occupied"))
    # A load that leaves before its neighbours needs an earlier one on a cell that is still empty.
    needy = plane("occupied") * (1 - plane("after_neighbours")) / np.maximum(ways_in, 1)
    return [
        lateness.clip(0) ** 2,  # the load is too late for the cell
        lateness.clip(None, 0) ** 2,  # it is too early
        plane("arriving_after_neighbours"),  # how long after its first neighbour it leaves
        ways_in,  # the cell is no dead end
        _sum_around(needy * lateness),  # it takes a needy load's chance, or gives it one
        plane("depth"),
        plane("early") * (1 - plane("arriving_early")),  # an early load will want the cell
        plane("detour"),
    ]


class Greedy(Policy):
    """Store each load on the legal cell with the best weighted sum of eight features.

    Mainly, the cell's depth should match the load's label, and cells that early loads will want
    stay free.
    """

    tasks = ("storage",)
    lookahead = 0
    """It ignores the later arrivals."""

    _weights: Sequence[float] = _WEIGHTS

    def act(self, observations: Array, deterministic: bool) -> Array:
        """The best cell for each observation, the lowest among equals."""
        scores = sum(map(np.multiply, self._weights, _features(observations)))
        scores = np.where(_plane(observations, "mask") > 0, scores, -np.inf)
        return scores.reshape(len(scores), -1).argmax(1)


class _Placing(Policy):
    """A rule for flow, as tuned by benchmarks/flow_rules.py and benchmarks/layouts.py.

    It lifts the outermost blocker of ImpR's route, or on a layout the latest in the plan. It parks
    a load only when no storage cell is legal, and returns the latest in the plan first.
    """

    tasks = ("flow", "layout")
    _rule: FlowRule
    _layout_rule: FlowRule

    def act(self, observations: Array, deterministic: bool) -> Array:
        """Return the rule's action for each observation."""
        if task_of(observations) == "layout":
            return follow_layout_rule(self._layout_rule, observations)
        return follow_flow_rule(self._rule, observations)

    def _in(self, batch: Batch) -> Callable[[], Array]:
        if batch.config.task == "layout":
            return layout_rule_in(self._layout_rule, batch)
        return flow_rule_in(self._rule, batch)


class MinMax(_Placing):
    """The container yard's rule, with the loads behind a cell as that cell's stack.

    A load goes in front of the stack whose first departure is soonest after its own. If every stack
    has an earlier one, it takes the stack whose first departure is latest. The rule is that of
    Caserta, Schwarze and Voß (2012). Since the plan is uncertain, a stack that is up to k + 1
    places earlier counts as later. It leaves no gap behind, unless that avoids blocking a load.

    On a layout, a cell's stack is its neighbours that lie farther from the outside. The margin is
    a quarter of k + 1, and gaps don't count.
    """

    _is_pure, _rule = True, FlowRule(MIN_MAX, margin=-1.0)
    _layout_rule = FlowRule(MIN_MAX, margin=-0.25, reach=1, gap=0.0)


class FewestBlockers(_Placing):
    """The shipyard studies' greedy rule: take the cell that leaves the fewest blockers in all.

    Each load's blockers are counted on its best way out, and one that is planned to leave before it
    counts for little. Those studies began with Park and Seo (2009).
    """

    _is_pure, _rule = True, FlowRule(FEWEST_BLOCKERS, earlier=0.3)
    _layout_rule = FlowRule(FEWEST_BLOCKERS, earlier=0.15)


class Aisles(_Placing):
    """A foreman's rule: keep some columns clear as aisles, and stack sideways from them.

    There are as many evenly spaced aisles as a full yard has cells to spare for, and at least one.
    They are filled last, from the back. Elsewhere it follows the rule of `MinMax` along the row,
    away from the nearest aisle, but takes the plan at its word.

    On a layout, the aisles are those of `Layout.aisles`. A cell's stack is all that lies up to
    three steps farther from them, and from the outside, by way of it.
    """

    _is_pure, _rule = True, FlowRule(AISLES)
    _layout_rule = FlowRule(AISLES, reach=3, gap=0.0)
