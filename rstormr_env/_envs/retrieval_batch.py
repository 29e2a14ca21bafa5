"""The batch of the retrieval environments."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._arranging import check_reachable, run_method
from .._drawing import Scene
from .._records import Move
from .._requests import draw_orders, source_of
from .._rules import (
    FREE_MOVES,
    LABEL,
    PLANES,
    K,
    as_planes,
    check_observations,
    flat_planes,
    task_of,
)
from .._support import IN_PYTHON, RNG, Array, check_memory, grid_of_loads
from .batch import Batch, Given
from .instances import INSTANCE, Sources, draw_instance, new_sources, start_episode
from .retrieval_steps import resume_all, retrieve_open, show_all, step_all
from .settings import RetrievalSettings
from .views import Views


class RetrievalBatch(Batch):
    """Episodes that begin on a stored yard, or at an observation."""

    options = ("arrivals", "arrangement", "requests", "observation")
    settings: RetrievalSettings

    def __init__(self, settings: RetrievalSettings, size: int, threads: int = 1) -> None:
        super().__init__(settings, size, threads, *_pool_memory(settings))
        self.instances = np.zeros(1, INSTANCE)  # that of the yard that was reset last
        self._drawing = np.zeros(self.threads, INSTANCE)  # for the resets within a step
        self._adopt(settings)

    def change(self, settings: RetrievalSettings) -> None:
        """Use these settings, of the same shape, from each yard's next reset on."""
        size, with_pool = _pool_memory(settings)
        check_memory(f"a batch{with_pool}", size)
        super().change(settings)

    def _adopt(self, settings: RetrievalSettings) -> None:
        self._sources = _make_sources(settings)
        self._stores_in_python = self._sources.method == IN_PYTHON and not settings.pool
        self._samples_in_python = self._sources.sampler.code == IN_PYTHON

    def _check_options(self, options: dict[str, Any]) -> dict[str, Array]:
        settings = self.settings
        if "observation" in options:
            if others := sorted(options.keys() - {"observation"}):
                raise ValueError(
                    f"an observation has no past or future, so it can't go with {others}"
                )
            return {"observation": _check_fit(options["observation"], settings, len(self.yards))}
        given = super()._check_options(options)
        if "arrangement" in options:
            grid = grid_of_loads(
                "arrangement", options["arrangement"], settings.shape, settings.loads
            )
            if "arrivals" in given:
                check_reachable("the arrangement", grid, given["arrivals"])
            given["arrangement"] = grid
        return given

    def reset(self, index: int, given: Given | None = None) -> None:
        """Start one yard's next episode, drawing whatever the checked options leave open."""
        given, yards = given or {}, self.yards[index:]
        if "observation" in given:
            self._resume(np.array([index]), given["observation"])
            return
        self._update_terms([index])
        shapes, scratches = self.workspace
        drawn = "arrivals" not in given and "arrangement" not in given
        sampled = "requests" not in given and not self._samples_in_python
        stored = drawn and not self._stores_in_python
        whole = stored and sampled
        draw_instance(
            yards, shapes, scratches, self.instances, self._sources, drawn, sampled, whole
        )
        if whole:
            return
        if not stored:
            self._arrange(given)
        if not sampled:
            self._fill_in_requests(index, given, self.instances["requests_rng"])
        start_episode(yards, shapes, scratches, self.instances)

    def reset_many(self, indices: Array, given: Given | None = None) -> None:
        """Start the next episodes of these yards; at observations, in one kernel call."""
        if given and "observation" in given:
            self._resume(indices, given["observation"])
        else:
            super().reset_many(indices, given)

    def _resume(self, indices: Array, observations: Array) -> None:
        settings, rngs = self.settings, np.empty(len(indices), RNG)
        own = observations[indices] if len(indices) < len(observations) else observations
        forecast = source_of(settings.futures, settings.loads)
        self._update_terms(indices.tolist())
        resume_all(
            self.yards, *self.workspace, self.instances, forecast, indices, flat_planes(own), rngs
        )
        for place, index in enumerate(indices if forecast.code == IN_PYTHON else []):
            yard = self.yards[index]
            waiting, rng = yard["requests"][yard["revealed"] : yard["left"]], rngs[place:]
            if len(waiting):
                waiting[:] = draw_orders(waiting, settings.k, settings.futures, rng, 1)[0]

    def _arrange(self, given: Given) -> None:
        settings, instances = self.settings, self.instances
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

    def retrieve_open_targets(self, most: Array) -> Array:
        """With free moves, spare each yard up to so many plain retrievals. Returns their costs."""
        costs = np.zeros(len(self.yards))
        retrieve_open(self.yards, *self.workspace, most, costs)
        return costs

    def instance(self, index: int) -> dict[str, Any]:
        """The episode that was reset last, as options for `reset`."""
        instance, loads, (rows, cols) = self.instances[0], self.settings.loads, self.settings.shape
        return {
            "arrivals": instance["arrivals"][:loads].tolist() if instance["arrivals"][0] else None,
            "arrangement": instance["arrangement"][: rows * cols].reshape(rows, cols).tolist(),
            "requests": self.yards["requests"][index, :loads].tolist(),
        }

    def scene(self, index: int, moves: Sequence[Move] = ()) -> Scene:
        """One yard as it stands, given its moves so far, if they are known."""
        yard = self.yards[index]
        scene = self._plain_scene(index, moves if moves and moves[-1].kind != "store" else [])
        scene.target, scene.lifted = (
            int(yard["grid"][yard[name]]) if yard[name] >= 0 else 0 for name in ("target", "lifted")
        )
        return scene

    def _show(self, views: Views) -> None:
        show_all(self.yards, *self.workspace, views)

    def _step_share(self, thread: int, *step: Any) -> None:
        shapes, scratches = self.workspace
        room = scratches[thread:], self._drawing[thread:]
        step_all(self.yards, shapes, *room, self._sources, *step)

    def _resets_in_python(self) -> bool:
        return self._stores_in_python or self._samples_in_python


def _pool_memory(settings: RetrievalSettings) -> tuple[int, str]:
    size = settings.pool or 0
    return size * (4 * settings.cells + 8), f" with a pool of {size:,}" if size else ""


def _make_sources(settings: RetrievalSettings) -> Sources:
    size, cells = settings.pool or 0, settings.rows * settings.cols
    sources = new_sources(settings, settings.storage, size)
    if size:
        unpooled = {"pool": None, "perturbation": "window", "forecast": settings.futures}
        maker = RetrievalBatch(dataclasses.replace(settings, **unpooled), 1)  # type: ignore[arg-type]
        maker.seed([0], [settings.pool_seed], "pool")
        for entry in range(size):
            maker.reset(0)
            sources.pool_arrivals[entry] = maker.instances["arrivals"][0, : settings.loads]
            sources.pool_arrangements[entry] = maker.instances["arrangement"][0, :cells]
            sources.pool_distances[entry] = maker.instances["storage_distance"][0]
    return sources


def _check_fit(observation: Any, settings: RetrievalSettings, size: int) -> Array:
    """One observation, or one for each of `size` yards, if yards of these settings can show it."""
    planes, wanted = as_planes(observation), (len(PLANES), settings.rows + 1, settings.cols)
    if task_of(planes) != "retrieval":
        raise ValueError("this is a storage observation, and the environment's task is retrieval")
    if planes.shape not in (wanted, (size, *wanted)):
        each = f", or {(size, *wanted)} with one for each yard" * (size > 1)
        raise ValueError(
            f"this environment's observation has shape {wanted}{each}; got {planes.shape}, "
            "which is a stack, or of another yard"
        )
    planes = planes.reshape(-1, *wanted)
    check_observations(planes)
    cells, own = settings.rows * settings.cols, settings.terms()
    if (planes[:, FREE_MOVES, 0, 0] != own["free"]).any():
        other = "guided" if own["free"] else "free"
        raise ValueError(
            f"the observation is of {other} moves, and this yard's are {settings.moves}"
        )
    ks = np.rint(planes[:, K, 0, 0] * cells).astype(int)
    if (ks != own["k"]).any():
        raise ValueError(
            f"the observation has k={ks[ks != own['k']][0]}, and this yard k={own['k']}"
        )
    if (span := round(planes[:, LABEL].max() * cells) + 1) > settings.loads:
        raise ValueError(
            f"the observation has labels up to {span}, and this yard loads={settings.loads}"
        )
    return planes
