"""The storage environments, their batch, and a storage policy as a storage method."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._arranging import StorageMethod
from .._envs import (
    BEGIN,
    SHOW,
    SKIP,
    Arguments,
    Config,
    Given,
    Loops,
    Player,
    Predictor,
    Recording,
    Task,
    Views,
    YardEnv,
    YardVectorEnv,
    check_policy,
    is_pure,
    is_seeded,
    rollout,
    takes_choices_only,
    trained_with,
)
from .._records import Move, Record
from .._requests import Source, source_of
from .._retrieval import OrderBatch, RetrievalBatch, RetrievalConfig, code_of, follow_rule
from .._rules import RULES, new_yards
from .._support import IN_PYTHON, Array, check_simulated, on_torch_threads
from .._viewer import Scene
from . import observation, rules
from .config import StorageConfig


class _Rule(NamedTuple):
    code: int

    def predict(self, observations: Array) -> Array:
        return follow_rule(self.code, observations)


class StorageBatch(OrderBatch):
    """Episodes that fill a yard, and whose last step empties it."""

    loops, options = Loops(rules, observation), ("arrivals", "requests")
    config: StorageConfig
    _sources: Source
    _taken: Array  # what a user's retrieval policy did in the first yard that it last emptied

    def change(self, config: Config) -> None:
        """Refuse what the episodes under way would feel at once."""
        fixed = ["lookahead", "retrieval", "orders"]
        for name in [*fixed, "perturbation"] if self.config.orders > 1 else fixed:
            if getattr(config, name) != getattr(self.config, name):
                raise ValueError(f"a batch's {name} is fixed; make a new one, or a sync vector")
        super().change(config)

    def _adopt(self) -> None:
        self._sources = source_of(self.config.perturbation, self.config.loads)
        self._draws_in_python = self._sources.code == IN_PYTHON
        self._rule = code_of(self.config.retrieval, RULES)

    def _draw(self, index: int, given: Given) -> None:
        self.draw(index)
        if "arrivals" in given:
            self.drawn["arrivals"][index, : self.config.loads] = given["arrivals"]
        self._draw_requests(index, given)

    def _check_fit(self, observations: Array) -> None:
        self._check_terms(observations, "loads", "k")
        config = self.config
        stored, queued = (
            np.count_nonzero(observations[:, config.planes.index(name)], (1, 2))
            for name in ("occupied", "queue")
        )
        if (stored == config.loads).any():
            raise ValueError("this afterstate's yard is full; reset to the observation before it")
        wrong = queued + 1 != np.minimum(config.loads - stored, config.terms()["visible"])
        if wrong.any():
            raise ValueError(
                f"the observation shows {queued[wrong][0]} later arrivals, and this yard has "
                f"lookahead={config.lookahead}"
            )

    def _resume(self, indices: Array, observations: Array) -> None:
        self._resume_with_forecast(indices, observations, "requests_rng")
        self.episodes["visible"] = self.config.terms()["visible"]  # more than may have been left

    def instance(self, index: int) -> Arguments:
        """Give one yard's episode as options for `reset`."""
        orders = {"arrivals": self.drawn["arrivals"], "requests": self.yards["requests"]}
        return {name: order[index, : self.config.loads].tolist() for name, order in orders.items()}

    def arrangements(self) -> Array:
        """Give each yard's storage area as it stands."""
        rows, cols = self.config.shape
        return self.yards["grid"][:, cols : self.config.cells].reshape(-1, rows, cols)

    def record(self, moves: list[Move]) -> Record:
        """Write the first yard's record, with the moves of retrieval if it has been emptied."""
        instance = {
            "arrivals": [move.load for move in moves],
            "arrangement": self.arrangements()[0].tolist(),
        }
        if len(moves) < self.config.loads:
            return self._record(instance | {"requests": [], "loads": self.config.loads}, moves)
        actions = (
            self._taken if self._rule == IN_PYTHON else self._actions([0], _Rule(self._rule))[:, 0]
        )
        steps = np.column_stack([actions, np.ones_like(actions)]).ravel().tolist()
        return self._record(instance, moves + Recording(self._to_empty([0])).catch_up(steps))

    def scene(self, index: int) -> Scene:
        """Describe one yard as it stands, with the arrivals that are seen."""
        scene = super().scene(index)
        scene.loads = int(self.yards["terms"]["loads"][index])
        scene.arrivals = observation.visible_arrivals(self.episodes[index])
        return scene

    def step(self, actions: Array, views: Views | None = None) -> Views:
        """Step, and then empty the yards that are full."""
        views = super().step(actions, views)
        if views.terminated.any() and len(filled := self.finish()):
            actions = np.full(len(actions), SKIP)
            actions[filled] = SHOW
            super().step(actions, views)
        return views

    def finish(self) -> Array:
        """Empty the yards that have just been filled, on each of their orders."""
        yards, policy = self.yards, self.config.retrieval
        filled = np.flatnonzero((yards["left"] == 0) & (yards["revealed"] == 0))
        # Each yard may need its own seed, or its own steps skipped.
        apart = (is_seeded(policy) or takes_choices_only(policy)) and not is_pure(policy)
        for some in filled[:, None] if apart or len(filled) == 0 else [filled]:
            costs = self._empty(some)
            yards["cost"][some] += costs.sum(1)
            yards["owed"][some] += costs.sum(1)
            self.owed[some] += costs[:, : self.owed.shape[1]].astype(np.float32)
        return filled

    def _empty(self, some: Array) -> Array:
        """Give the mean costs by cell. The totals and the requests stay the first order's."""
        config, requests = self.config, self.yards["requests"][some, : self.config.cells]
        costs, spares = np.zeros((len(some), config.cells)), new_yards(self.threads)
        for order in range(config.orders):
            if order:
                rules.draw_anew(self.episodes, self.workspace.scratches, self._sources, some)
                for index in some.tolist() if self._draws_in_python else []:
                    self._draw_requests(index, {})
            actions = np.zeros((1, len(some)), np.int64)
            if self._rule == IN_PYTHON:
                actions = self._actions(some, config.retrieval)
            if order == 0:
                self._taken = actions[:, 0]
            state = self.episodes, *self.workspace, some, self._rule, actions
            self._share(partial(rules.empty_each, *state, order == 0, costs, spares))
        self.yards["requests"][some, : config.cells] = requests
        return costs / config.orders

    def _to_empty(self, filled: Sequence[int] | Array) -> RetrievalBatch:
        """Begin the retrieval episodes of these yards, which may differ in `loads` and `k`."""
        batch = RetrievalBatch(RetrievalConfig(*self.config.shape), len(filled))
        batch.yards["terms"]["k"] = self.yards["terms"]["k"][filled]
        batch.yards["requests"] = self.yards["requests"][filled]
        grids = self.arrangements()[filled].reshape(len(filled), -1)
        batch.drawn["arrangement"][:, : grids.shape[1]] = grids
        batch.step(np.full(len(filled), BEGIN))
        return batch

    def _actions(self, filled: Sequence[int] | Array, policy: Predictor) -> Array:
        """Let a policy empty these yards, and give its actions by step and yard."""
        seed, history = int(self.drawn["storage_rng"]["key"][filled[0]]) % 2**32, list[Array]()
        rollout(self._to_empty(filled), Player(policy, seed), history)
        return np.array(history, np.int64)


class RStoRMRStorageEnv(YardEnv):
    """The storage phase of one yard. An action is the cell that the arriving load goes to.

    The last step also empties the yard, and is charged for that. The options of `reset` may fix
    an episode's `arrivals` and `requests`.
    """

    _task = "storage"


class RStoRMRStorageVectorEnv(YardVectorEnv):
    """Many yards to fill, stepped and reset in one compiled call.

    Yard i plays exactly what `RStoRMRStorageEnv` plays with seed + i. It takes `num_envs`,
    `autoreset_mode`, `render_mode`, `max_episode_steps` and `threads` as `RStoRMRVectorEnv` does,
    and its other `arguments` are those of `RStoRMRStorageEnv`.
    """

    _task = "storage"


STORAGE_TASK = Task(
    "RStoRMR-Storage-v0", StorageConfig, StorageBatch.loops, StorageBatch, RStoRMRStorageEnv
)


class PolicyStorage:
    """`f(arrivals, rows, cols, k, rng) -> grid`, by playing the storage environment."""

    def __init__(self, policy: Predictor, lookahead: int | None, name: str) -> None:
        self.policy, self.lookahead, self.__name__ = policy, lookahead, name

    def __repr__(self) -> str:
        return f"as_storage({self.__name__}, lookahead={self.lookahead})"

    def __call__(
        self, arrivals: Array, rows: int, cols: int, k: int, rng: np.random.Generator
    ) -> Array:
        player = Player(self.policy, int(rng.integers(2**32)), alone=True)
        return self.store_each([arrivals], rows, cols, k, player)[0]

    def store_each(self, arrivals: Sequence, rows: int, cols: int, k: int, player: Player) -> Array:
        """Fill a yard for each order of arrivals, in one batch."""
        check_simulated(self.__name__, rows, cols)
        config = StorageConfig(rows, cols, k, loads=len(arrivals[0]), lookahead=self.lookahead)
        batch, history = StorageBatch(config, len(arrivals)), list[Array]()
        batch.start([{"arrivals": order} for order in arrivals])
        with on_torch_threads():
            results = rollout(batch, player, history)
        grids = np.pad(batch.arrangements(), ((0, 0), (1, 0), (0, 0)))
        if results[0]["illegal_actions"]:
            asked = zip(arrivals[0], np.array(history)[:, 0], strict=False)
            load, cell = next((load, cell) for load, cell in asked if grids[0].flat[cell] != load)
            raise ValueError(
                f"storage policy {self.__name__!r} put load {load} on cell {cell}, "
                "which the mask doesn't allow"
            )
        return grids[:, 1:]


def as_storage(policy: Predictor, lookahead: Any = ..., name: str | None = None) -> StorageMethod:
    """Return a storage policy as a storage method, for `store`, `storage=` or a `Case`.

    Args:
        policy: An object with `predict`, for `RStoRMR-Storage-v0`. An illegal action raises.
        lookahead: How many later arrivals it sees, or None for all. The default is what it was
            trained with: its own `lookahead` attribute, or what a Stable-Baselines3 model's
            spaces say. If that can't be found, it must be given.
        name: What tables call it. The default is its `name`, or its class's.
    """
    check_policy("the policy", policy, "storage")
    name = str(name or getattr(policy, "name", type(policy).__name__))
    if lookahead is ... and (lookahead := trained_with(policy, "lookahead")) is ...:
        raise ValueError(
            f"can't tell how many later arrivals {name} should see; give it a `lookahead` "
            "attribute, or pass lookahead to as_storage, or --lookahead. The environment's is 0"
        )
    return PolicyStorage(policy, StorageConfig(lookahead=lookahead).lookahead, name)
