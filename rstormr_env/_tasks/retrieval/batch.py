"""The batch of the retrieval environments."""

import dataclasses
from typing import Any

import numpy as np

from ..._arranging import check_reachable, run_method
from ..._envs import Batch, Given, Loops
from ..._requests import Source, draw_orders, perturb, source_of
from ..._rules import flat_planes
from ..._support import IN_PYTHON, RNG, Array, check_memory, entry, fork, grid_of_loads
from . import observation, rules
from .instances import INSTANCE, Sources, check_orders, code_of, fork_streams, requests_in_python
from .settings import RetrievalSettings


class RetrievalBatch(Batch):
    """Episodes that begin on a stored yard, or at an observation."""

    loops, options = Loops(rules, observation), ("arrivals", "arrangement", "requests")
    settings: RetrievalSettings

    @property
    def drawn(self) -> Array:
        """An array of one `Instance`: that of the yard which `reset` started last."""
        return self._sources.instances[-1:]

    def _adopt(self, settings: RetrievalSettings) -> None:
        self._sources = _make_sources(settings, self.threads)
        self._stores_in_python = self._sources.method == IN_PYTHON and not settings.pool
        self._samples_in_python = self._sources.sampler.code == IN_PYTHON
        self._resets_in_python = self._stores_in_python or self._samples_in_python

    def _check_options(self, options: dict[str, Any]) -> Given:
        settings, given = self.settings, check_orders(options, self.settings)
        if "arrangement" in options:
            grid = grid_of_loads(
                "arrangement", options["arrangement"], settings.shape, settings.loads
            )
            if "arrivals" in given:
                check_reachable("the arrangement", grid, given["arrivals"])
            given["arrangement"] = grid
        return given

    def _begin(self, index: int, given: Given) -> None:
        episodes, (shapes, scratches) = self.episodes[index:], self.workspace
        drawn = "arrivals" not in given and "arrangement" not in given
        sampled = "requests" not in given and not self._samples_in_python
        stored = drawn and not self._stores_in_python
        whole = stored and sampled
        rules.draw_first(episodes, shapes, scratches, self._sources, drawn, sampled, whole)
        if whole:
            return
        if not stored:
            self._arrange(given)
        if not sampled:
            requests = requests_in_python(self.settings, given, self.drawn["requests_rng"])
            self.yards["requests"][index, : len(requests)] = requests
        rules.start_first(episodes, shapes, scratches, self.drawn)

    def _arrange(self, given: Given) -> None:
        settings, instances = self.settings, self.drawn
        arrivals = instances["arrivals"][0, : settings.loads]
        arrivals[:] = given.get("arrivals", arrivals)
        grid = given.get("arrangement")
        if grid is None:
            rng = instances["storage_rng"].copy()
            grid, _ = run_method(
                settings.storage, arrivals, settings.shape, settings.k, rng, settings.futures
            )
        instances["arrangement"][0, : grid.size] = grid.ravel()
        if "arrangement" in given and "arrivals" not in given:
            arrivals[:] = instances["storage_distance"] = 0
        else:
            instances["storage_distance"] = check_reachable("the arrangement", grid, arrivals)

    def _check_fit(self, observations: Array) -> None:
        settings = self.settings
        if (observations[:, observation.FREE_MOVES, 0, 0] != (settings.moves == "free")).any():
            other = "guided" if settings.moves == "free" else "free"
            raise ValueError(
                f"the observation is of {other} moves, and this yard's are {settings.moves}"
            )
        self._check_term(observations, "k")
        span = round(observations[:, observation.LABEL].max() * settings.rows * settings.cols) + 1
        if span > settings.loads:
            raise ValueError(
                f"the observation has labels up to {span}, and this yard loads={settings.loads}"
            )

    def _resume(self, indices: Array, observations: Array) -> None:
        settings, rngs = self.settings, np.empty(len(indices), RNG)
        forecast, planes = source_of(settings.futures, settings.loads), flat_planes(observations)
        _resume_all(self.episodes, *self.workspace, self.drawn, forecast, indices, planes, rngs)
        for place, index in enumerate(indices if forecast.code == IN_PYTHON else []):
            yard = self.yards[index]
            waiting, rng = yard["requests"][yard["revealed"] : yard["left"]], rngs[place:]
            if len(waiting):
                waiting[:] = draw_orders(waiting, settings.k, settings.futures, rng, 1)[0]

    def retrieve_open_targets(self, most: Array) -> Array:
        """With free moves, spare each yard up to so many plain retrievals. Returns their costs."""
        costs = np.zeros(len(self.episodes))
        rules.retrieve_open(self.episodes, *self.workspace, most, costs)
        return costs

    def instance(self, index: int) -> dict[str, Any]:
        """Give the episode that was reset last, as options for `reset`."""
        instance, loads, (rows, cols) = self.drawn[0], self.settings.loads, self.settings.shape
        return {
            "arrivals": instance["arrivals"][:loads].tolist() if instance["arrivals"][0] else None,
            "arrangement": instance["arrangement"][: rows * cols].reshape(rows, cols).tolist(),
            "requests": self.yards["requests"][index, :loads].tolist(),
        }


@entry
def _resume_all(
    episodes: Array,
    shapes: Array,
    scratches: Array,
    instances: Array,
    forecast: Source,
    chosen: Array,
    observations: Array,
    future_rngs: Array,
) -> None:
    """Put each chosen yard at its checked observation, or the only one, with a future of its own.

    For a forecast in Python, the requests are left rising, and `future_rngs` has their streams.
    """
    shape, scratch, instance = shapes[0], scratches[0], instances[0]
    for place in range(len(chosen)):
        episode, planes = episodes[chosen[place]], observations[min(place, len(observations) - 1)]
        yard, rng = episode.yard, future_rngs[place]
        observation.restore(episode, shape, scratch, planes)
        rules.start_midway(yard, shape, scratch)
        fork_streams(yard, instance)
        fork(instance.requests_rng, rng)  # unrelated to the order that this seed would deal
        if forecast.code != IN_PYTHON:
            waiting = yard.requests[yard.revealed : yard.left]
            perturb(waiting, yard.terms.k, forecast, rng, scratch.labels)


def _make_sources(settings: RetrievalSettings, threads: int) -> Sources:
    size, loads, cells = settings.pool or 0, settings.loads, settings.rows * settings.cols
    if size:
        check_memory(f"a pool of {size:,}", size * (4 * settings.cells + 8))
    pool = np.empty((size, loads), np.int16), np.empty((size, cells), np.int16), np.empty(size, int)
    if size:
        unpooled: dict[str, Any] = {
            "pool": None,
            "perturbation": "window",
            "forecast": settings.futures,
        }
        unpooled |= {"cell_costs": False, "choices_only": False}
        maker = RetrievalBatch(dataclasses.replace(settings, **unpooled), 1)
        maker.seed([0], [settings.pool_seed], "pool")
        drawn = maker.drawn[0]
        for row in range(size):
            maker.reset(0)
            pool[0][row], pool[1][row] = drawn["arrivals"][:loads], drawn["arrangement"][:cells]
            pool[2][row] = drawn["storage_distance"]
    sampler, instances = source_of(settings.perturbation, loads), np.zeros(threads + 1, INSTANCE)
    return Sources(code_of(settings.storage), sampler, *pool, instances)
