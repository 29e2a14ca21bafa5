"""The batch of the storage environments."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._drawing import Scene
from ..._envs import (
    Batch,
    Given,
    Loops,
    Player,
    finish,
    is_seeded,
    plays_together,
    takes_choices_only,
)
from ..._records import Move
from ..._requests import Source, draw_orders, source_of
from ..._rules import TOTALS, flat_planes, holds, new_yards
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
        # Episodes under way would feel these at once.
        for name in ("lookahead", "retrieval", "orders", *["perturbation"] * (settings.orders > 1)):
            if getattr(settings, name) != getattr(self.settings, name):
                raise ValueError(f"a batch's {name} is fixed; make a new one, or a sync vector")
        self._sources = source_of(settings.perturbation, settings.loads)
        self._resets_in_python = self._sources.code == IN_PYTHON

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
        loads, k = self.yards["terms"][["loads", "k"]][index].item()
        own = self.settings
        if (loads, k) != (own.loads, min(own.k, own.loads)):  # it began under earlier settings
            own = own.with_setting("loads", loads).with_setting("k", k)
        requests = requests_in_python(own, given, rng)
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

    def is_waiting(self, index: int) -> bool:
        """A filled yard wants no action, even before it has been emptied."""
        yard = self.yards[index]
        return yard["stored"] < yard["terms"]["loads"] and not yard["truncated"]

    def draw_anew(self, chosen: Array) -> None:
        """Give these yards their next orders of requests."""
        if self._sources.code != IN_PYTHON:
            rules.draw_anew(self.episodes, self.workspace.scratches, self._sources, chosen)
        for index in chosen.tolist() if self._sources.code == IN_PYTHON else ():
            self._draw_in_python(index, {})

    def to_empty(self, filled: Sequence[int] | Array) -> RetrievalBatch:
        """Make the retrieval episodes of these filled yards."""
        plain = {"observation": "planes", "cell_costs": False, "choices_only": False}
        settings = RetrievalSettings.among(vars(self.settings) | plain)
        batch = RetrievalBatch(settings, len(filled))
        for place, index in enumerate(filled):
            yard, loads = self.yards[index], self.yards["terms"]["loads"][index]
            batch.yards["terms"][place] = yard["terms"]  # it may have begun under other settings
            given = {"arrangement": self.planes(yard["grid"][: settings.cells])[1:]}
            batch.reset(place, given | {"requests": yard["requests"][:loads]})
        return batch

    def finish_step(self, rewards: Array, costs: Array) -> None:
        """Empty the yards that this step has filled, on each of their orders."""
        yards, policy = self.yards, self.settings.retrieval
        filled = np.flatnonzero((yards["stored"] == yards["terms"]["loads"]) & ~self.over())
        # Each yard may need its own seed, or its own steps skipped.
        apart = (is_seeded(policy) or takes_choices_only(policy)) and not plays_together(policy)
        for some in filled[:, None] if apart or len(filled) == 0 else [filled]:
            sums, by_cell = self._empty(some)
            rewards[some] -= sums
            costs[some] += by_cell

    def _empty(self, some: Array) -> tuple[Array, Array]:
        """Give the mean cost, and that by cell. The totals become those of the first order."""
        settings, yards, requests = self.settings, self.yards, self.yards["requests"][some]
        first, later = new_yards(len(some)), new_yards(len(some) * (settings.orders > 1))
        sums, costs = np.zeros(len(some)), np.zeros((len(some), settings.cells))
        for order in range(settings.orders):
            if order:
                self.draw_anew(some)
            played = self.episodes, *self.workspace, some, settings.rule, self._users(some, order)
            sums += rules.empty_by_cell(*played, later if order else first, costs)
        for name in (*TOTALS, "revealed", "left", "truncated"):
            yards[name][some] = first[name]
        yards["requests"][some] = requests
        return sums / settings.orders, costs / settings.orders

    def _users(self, some: Array, order: int) -> Array:
        """Let any policy of the user's empty these yards, and give its actions by step and yard."""
        if self.settings.rule != IN_PYTHON:
            return np.zeros((0, len(some)), np.int64)
        seed = int(self.drawn["storage_rng"]["key"][some[0]]) % 2**32
        player, taken = _Noted(self.settings.retrieval, seed), list[int]()
        player.actions = []
        finish(self.to_empty(some), player, taken)
        self.taken = self.taken if order else taken
        return np.array(player.actions)


class _Noted(Player):
    actions: list[Array]

    def act_on_batch(self, observations: Array, masks: Array, playing: Array) -> Array:
        self.actions.append(super().act_on_batch(observations, masks, playing))
        return self.actions[-1]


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
