"""The batch of the storage environments."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._drawing import Scene
from ..._envs import Batch, Given, Loops, Player, Step, finish, is_seeded, plays_together
from ..._records import Move
from ..._requests import Source, draw_orders, source_of
from ..._rules import NOWHERE, TOTALS, flat_planes, holds, new_yards
from ..._support import IN_PYTHON, Array, below, entry, fork
from ..retrieval import (
    RetrievalBatch,
    RetrievalSettings,
    check_orders,
    draw_requests,
    fork_streams,
    requests_in_python,
)
from . import observation, rules
from .settings import StorageSettings


class StorageBatch(Batch):
    """Episodes that fill a yard, and whose last step empties it."""

    loops, options = Loops(rules, observation), ("arrivals", "requests")
    settings: StorageSettings
    taken: list[int]
    """The actions of the user's retrieval policy, in the first yard that it last emptied."""

    @property
    def drawn(self) -> Array:
        """Each episode's `Instance`."""
        return self.episodes["instance"]

    def _adopt(self, settings: StorageSettings) -> None:
        for name in ("lookahead", "retrieval"):  # episodes under way would feel these at once
            if getattr(settings, name) != getattr(self.settings, name):
                raise ValueError(f"a batch's {name} is fixed; make a new one, or a sync vector")
        self._sources = source_of(settings.perturbation, settings.loads)
        self._empties_in_python = not isinstance(settings.retrieval, str)
        self._resets_in_python = self._empties_in_python or self._sources.code == IN_PYTHON

    def _check_options(self, options: dict[str, Any]) -> Given:
        return check_orders(options, self.settings)

    def _begin(self, index: int, given: Given) -> None:
        rules.restart_first(self.episodes[index:], *self.workspace, self._sources)
        if "arrivals" in given:
            self.drawn["arrivals"][index, : self.settings.loads] = given["arrivals"]
        if "requests" in given or self._sources.code == IN_PYTHON:
            self._draw_in_python(index, given)

    def _draw_in_python(self, index: int, given: Given) -> None:
        rng = self.drawn["requests_rng"][index : index + 1]
        requests = requests_in_python(self.settings, given, rng)
        self.yards["requests"][index, : len(requests)] = requests

    def _check_fit(self, observations: Array) -> None:
        self._check_term(observations, "loads")
        self._check_term(observations, "k")
        settings, planes = self.settings, self.settings.planes
        stored, queued = (
            np.count_nonzero(observations[:, planes.index(name)], (1, 2))
            for name in ("occupied", "queue")
        )
        wrong = queued + 1 != np.minimum(settings.loads - stored, settings.terms()["visible"])
        if wrong.any():
            raise ValueError(
                f"the observation shows {queued[wrong][0]} later arrivals, and this yard has "
                f"lookahead={settings.lookahead}"
            )

    def _resume(self, indices: Array, observations: Array) -> None:
        settings, forecast = self.settings, source_of(self.settings.futures, self.settings.loads)
        _resume_all(self.episodes, *self.workspace, forecast, indices, flat_planes(observations))
        for index in indices if forecast.code == IN_PYTHON else []:
            labels, rng = np.arange(1, settings.loads + 1), self.drawn["requests_rng"][index:]
            requests = draw_orders(labels, settings.k, settings.futures, rng, 1)[0]
            self.yards["requests"][index, : settings.loads] = requests

    def instance(self, index: int) -> dict[str, Any]:
        """Give one yard's episode as options for `reset`."""
        orders = {"arrivals": self.drawn["arrivals"], "requests": self.yards["requests"]}
        return {name: one[index, : self.settings.loads].tolist() for name, one in orders.items()}

    def scene(self, index: int, moves: Sequence[Move] = ()) -> Scene:
        """Describe one yard as it stands, with the arrivals that are seen."""
        scene = super().scene(index, moves)
        scene.loads = int(self.yards["terms"]["loads"][index])
        scene.arrivals = observation.visible_arrivals(self.episodes[index])
        return scene

    def route_lengths(self, cells: Array) -> Array:
        """Find how far each yard's arriving load would travel to its cell."""
        return self.yards["depth"][np.arange(len(cells)), cells]

    def costs_by_cell(self, orders: int) -> Array:
        """Empty each filled yard on fresh orders, and give the mean cost by the target's cell."""
        costs, spares = np.zeros((len(self.episodes), self.settings.cells)), new_yards(1)
        for _ in range(orders):
            for index in range(len(costs) * (self._sources.code == IN_PYTHON)):
                self._draw_in_python(index, {})
            rules.add_costs_by_cell(self.episodes, *self.workspace, self._sources, spares, costs)
        return costs / orders

    def to_empty(self, filled: Sequence[int] | Array) -> RetrievalBatch:
        """Make the retrieval episodes of these filled yards."""
        settings = RetrievalSettings.among(vars(self.settings) | {"observation": "planes"})
        batch = RetrievalBatch(settings, len(filled))
        for place, index in enumerate(filled):
            yard, loads = self.yards[index], self.yards["terms"]["loads"][index]
            batch.yards["terms"][place] = yard["terms"]  # it may have begun under other settings
            given = {"arrangement": self.planes(yard["grid"][: settings.cells])[1:]}
            batch.reset(place, given | {"requests": yard["requests"][:loads]})
        return batch

    def _empty_in_python(self) -> Array:
        """Let the user's policy empty the yards that are filled, and return every yard's cost."""
        yards, policy, costs = self.yards, self.settings.retrieval, np.zeros(len(self.episodes))
        filled = np.flatnonzero((yards["stored"] == yards["terms"]["loads"]) & ~self.over())
        apart = is_seeded(policy) and not plays_together(policy)  # each has its own seed
        for some in filled[:, None] if apart or len(filled) == 0 else [filled]:
            batch, self.taken = self.to_empty(some), []
            player = Player(policy, int(self.drawn["storage_rng"]["key"][some[0]]) % 2**32)
            costs[some] = batch.yards["terms"]["distance_cost"] * batch.yards["distance"]
            costs[some] += finish(batch, player, self.taken)["cost"]
            for name in TOTALS:
                yards[name][some] += batch.yards[name]
            for name in ("revealed", "left", "truncated"):
                yards[name][some] = batch.yards[name]
        return costs

    def _step(self, step: Step) -> None:
        super()._step(step)
        if self._empties_in_python:
            step.outcomes.rewards[:] -= self._empty_in_python()
            step.outcomes.terminated[:] = self.yards["left"] == 0
            step.outcomes.truncated[:] = self.yards["truncated"]
            self.loops.show_all(self.episodes, *self.workspace, step.views)

    def step_one(self, action: int) -> tuple[Array, float, bool, bool, dict[str, Any], bool]:
        """Step a batch of one yard, and let the user's policy empty it if it is now filled."""
        result = super().step_one(action)
        if not self._empties_in_python:
            return result
        reward = result[1] - self._empty_in_python().item()
        observation, _, terminated, truncated, info, _ = super().step_one(NOWHERE)
        return observation, reward, terminated, truncated, info, result[-1]


@entry
def _resume_all(
    episodes: Array, shapes: Array, scratches: Array, forecast: Source, chosen: Array, planes: Array
) -> None:
    """Put the chosen yards at their observations, and shuffle the unseen arrivals."""
    shape, scratch = shapes[0], scratches[0]
    for place in range(len(chosen)):
        episode = episodes[chosen[place]]
        yard, instance, visible = episode.yard, episode.instance, episode.visible
        observation.restore(episode, shape, scratch, planes[min(place, len(planes) - 1)])
        rules.start_filling(yard, shape, scratch)
        fork_streams(yard, instance)
        fork(instance.storage_rng, instance.arrivals_rng)  # unrelated to what this seed would deal
        fork(instance.storage_rng, instance.requests_rng)
        known = listed = yard.stored + episode.visible
        for load in range(1, yard.terms.loads + 1):
            scratch.labels[load] = holds(yard, load)
        for load in instance.arrivals[yard.stored : known]:
            scratch.labels[load] = 1
        for load in range(1, yard.terms.loads + 1):
            if not scratch.labels[load]:
                other = known + below(instance.arrivals_rng, listed - known + 1)
                instance.arrivals[listed] = instance.arrivals[other]
                instance.arrivals[other], listed = load, listed + 1
        episode.visible = visible
        if forecast.code != IN_PYTHON:
            draw_requests(yard, scratch, instance, forecast)
