"""The batch of the storage environments."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._drawing import Scene
from .._heuristics import RULES, follow_rule
from .._records import Move, Recorder
from .._rules import ROUTE, TOTALS, new_yards
from .._support import IN_PYTHON, Array
from .batch import Batch, Given
from .instances import INSTANCE, code_of, new_sources
from .player import is_seeded, plays_together
from .retrieval_batch import RetrievalBatch
from .settings import RetrievalSettings, StorageSettings
from .shadow import Shadow
from .storage_steps import (
    Emptier,
    add_costs_by_cell,
    deal_first,
    show_all_storing,
    start_emptying_all,
    step_all_storing,
)
from .views import Outcomes, Views

_RESULTS = (*TOTALS, "revealed", "left", "truncated")  # what a yard takes over from its retrieval


class StorageBatch(Batch):
    """Episodes that fill a yard, and whose last step empties it."""

    options = ("arrivals", "requests")
    settings: StorageSettings

    def __init__(self, settings: StorageSettings, size: int, threads: int = 1) -> None:
        super().__init__(settings, size, threads, size * INSTANCE.itemsize)
        self.instances = np.zeros(size, INSTANCE)
        self._adopt(settings)
        rule = code_of(settings.retrieval, RULES)
        self._emptier = Emptier(rule, new_yards(self.threads), np.zeros(self.threads, ROUTE))
        self._taken: list[int] = []  # by the user's policy, in the first of the yards emptied last

    def _adopt(self, settings: StorageSettings) -> None:
        for name in ("lookahead", "retrieval"):  # episodes under way would feel these at once
            if getattr(settings, name) != getattr(self.settings, name):
                raise ValueError(f"a batch's {name} is fixed; make a new one, or a sync vector")
        self._sources = new_sources(settings)

    def reset(self, index: int, given: Given | None = None) -> None:
        """Start one yard's next episode, drawing whatever the checked options leave open."""
        given, instances = given or {}, self.instances[index:]
        self._update_terms([index])
        deal_first(self.yards[index:], *self.workspace, instances, self._sources)
        if "arrivals" in given:
            instances["arrivals"][0, : self.settings.loads] = given["arrivals"]
        if "requests" in given or self._sources.sampler.code == IN_PYTHON:
            self._fill_in_requests(index, given, instances["requests_rng"][:1])

    def instance(self, index: int) -> dict[str, Any]:
        """What has happened so far: the loads that have arrived, their cells, and the requests."""
        yard = self.yards[index]
        return {
            "arrivals": self.instances["arrivals"][index, : yard["stored"]].tolist(),
            "arrangement": self.planes(yard["grid"][: self.settings.cells])[1:].tolist(),
            "requests": yard["requests"][: yard["revealed"]].tolist(),
        }

    def scene(self, index: int, moves: Sequence[Move] = ()) -> Scene:
        """One yard as it stands, given its stores so far, if they are known."""
        scene, yard = self._plain_scene(index, moves), self.yards[index]
        scene.loads = int(yard["terms"]["loads"])
        coming = self.instances["arrivals"][index, yard["stored"] : scene.loads]
        scene.arrivals = coming[: self.settings.visible].tolist()
        return scene

    def retrieval_moves(self, recorder: Recorder) -> list[Move]:
        """Tell a recorder how the batch's only yard was emptied, and return all its moves."""
        again, _ = self._start_emptying(np.array([0]))
        shadow, taken = Shadow(again.yards.copy(), self.workspace, recorder), self._taken
        if self._emptier.rule != IN_PYTHON:
            again.finish(_Rule(self._emptier.rule), taken=(taken := []))
        return shadow.moves_after(taken)

    def route_lengths(self, cells: Array) -> Array:
        """How far each yard's arriving load would travel to its cell."""
        return self.yards["depth"][np.arange(len(cells)), cells]

    def costs_by_cell(self, orders: int) -> Array:
        """For filled yards: the mean cost of retrieval over fresh orders, by the target's cell."""
        costs = np.zeros((len(self.yards), self.settings.cells))
        for _ in range(orders):
            add_costs_by_cell(*self._state(), self._sources, self._emptier, costs)
        return costs / orders

    def _state(self) -> tuple[Array, Array, Array, Array]:
        return self.yards, *self.workspace, self.instances

    def _show(self, views: Views) -> None:
        show_all_storing(*self._state(), self.settings.visible, views)

    def _step_share(self, thread: int, *step: Any) -> None:
        (shapes, scratches), (rule, spares, routes) = self.workspace, self._emptier
        state = self.yards, shapes, scratches[thread:], self.instances
        emptier = Emptier(rule, spares[thread:], routes[thread:])
        step_all_storing(*state, self._sources, emptier, self.settings.visible, *step)

    def _step(
        self, actions: Array, autoreset: int, outcomes: Outcomes, views: Views, last: Views
    ) -> None:
        super()._step(actions, autoreset, outcomes, views, last)
        if self._emptier.rule == IN_PYTHON:
            all_in = self.yards["stored"] == self.yards["terms"]["loads"]
            filled = np.flatnonzero(all_in & ~self.over())
            if len(filled):
                policy = self.settings.retrieval
                apart = is_seeded(policy) and not plays_together(policy)  # each has its own seed
                for some in filled[:, None] if apart else [filled]:
                    self._empty_in_python(some, outcomes)
                self._show(views)

    def _start_emptying(self, filled: Array) -> tuple[RetrievalBatch, Array]:
        shared: dict[str, Any] = self.settings.shared() | {"observation": "planes"}
        batch = RetrievalBatch(RetrievalSettings(**shared), len(filled))
        batch.yards = self.yards[filled]
        return batch, start_emptying_all(batch.yards, *batch.workspace)

    def _empty_in_python(self, filled: Array, outcomes: Outcomes) -> None:
        (batch, costs), self._taken = self._start_emptying(filled), []
        seed = int(self.instances["storage_rng"]["key"][filled[0]]) % 2**32
        outcomes.rewards[filled] -= costs + batch.finish(self.settings.retrieval, seed, self._taken)
        for name in _RESULTS:
            self.yards[name][filled] = batch.yards[name]
        outcomes.terminated[filled] = batch.yards["left"] == 0
        outcomes.truncated[filled] = batch.yards["truncated"]

    def _resets_in_python(self) -> bool:
        return IN_PYTHON in (self._sources.sampler.code, self._emptier.rule)


class _Rule(NamedTuple):
    code: int

    def predict(self, observations: Array) -> Array:
        return follow_rule(self.code, observations)
