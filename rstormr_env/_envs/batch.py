"""A batch of yards. Every adapter, for one environment or many, runs on this."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._drawing import Scene
from .._records import Move
from .._requests import SAMPLERS, check_bounded, draw_orders
from .._rules import PLANES, YARD, new_workspace, new_yards, totals_in
from .._storage import COMPILED_METHODS, check_reachable, run_method
from .._support import Array, check_memory, grid_of_loads, one_of, order_of_loads, skip, stream
from .instances import IN_PYTHON, INSTANCE, Sources, draw_instance, start_episode
from .settings import Settings
from .stepping import (
    NEXT_STEP,
    NO_RESET,
    SAME_STEP,
    Outcomes,
    Views,
    show_all,
    show_masks,
    step_all,
)

OPTIONS = ("arrivals", "arrangement", "requests")


class Batch:
    """Yards with the same settings, each with its own random stream."""

    def __init__(self, settings: Settings, size: int) -> None:
        self.settings = settings
        # A step's views, the last views and the caller's previous ones are alive together.
        per_yard = YARD.itemsize + 3 * settings.cells * (4 * len(PLANES) + 1)
        pool_size = (settings.pool or 0) * (4 * settings.cells + 8)
        with_pool = f" with a pool of {settings.pool:,}" if settings.pool else ""
        check_memory(f"a batch of {size:,}{with_pool}", size * per_yard + pool_size)
        self.yards = new_yards(size, **settings.terms())
        self.workspace = new_workspace(*settings.shape)
        self.instances = np.zeros(1, INSTANCE)  # that of the yard that was reset last
        self._sources = self._make_sources()
        self._stores_in_python = self._sources.method == IN_PYTHON and not settings.pool
        self._last_views: Views | None = None
        self._samples_in_python = callable(settings.perturbation)

    def _make_sources(self) -> Sources:
        settings, size = self.settings, self.settings.pool or 0
        loads, cells = settings.loads, settings.rows * settings.cols
        sources = Sources(
            _code(settings.storage, COMPILED_METHODS),
            _code(settings.perturbation, SAMPLERS),
            np.empty((size, loads), np.int16),
            np.empty((size, cells), np.int16),
            np.empty(size, np.int64),
        )
        if size:
            maker = Batch(dataclasses.replace(settings, pool=None, perturbation="window"), 1)
            maker.seed(0, settings.pool_seed, "pool")
            for entry in range(size):
                maker.reset(0)
                sources.pool_arrivals[entry] = maker.instances["arrivals"][0, :loads]
                sources.pool_arrangements[entry] = maker.instances["arrangement"][0, :cells]
                sources.pool_distances[entry] = maker.instances["storage_distance"][0]
        return sources

    def seed(self, index: int, seed: int | str, name: str = "reset") -> None:
        """Put one yard at the start of a random stream."""
        self.yards["rng"][index] = stream(name, seed)[0]

    def check_options(self, options: Mapping[str, Any] | None) -> dict[str, Array]:
        """The options of `reset` as arrays. Raises before anything has changed."""
        if options is None:
            return {}
        if not isinstance(options, Mapping):
            raise ValueError(f"options must be a dict with any of {OPTIONS}; got {options!r}")
        settings, given = self.settings, {}
        for name, value in options.items():
            one_of("option", name, OPTIONS)
            if value is not None and name == "arrangement":
                given[name] = grid_of_loads(name, value, settings.shape, settings.loads)
            elif value is not None:
                given[name] = order_of_loads(name, value, settings.loads)
        if "requests" in given:
            check_bounded("requests", given["requests"], settings.k)
        if "arrangement" in given and "arrivals" in given:
            check_reachable("the arrangement", given["arrangement"], given["arrivals"])
        return given

    def reset(self, index: int, given: Mapping[str, Array] | None = None) -> None:
        """Start one yard's next episode, drawing whatever the checked options leave open."""
        given = given or {}
        settings, yards = self.settings, self.yards[index:]
        drawn = "arrivals" not in given and "arrangement" not in given
        sampled = "requests" not in given and not self._samples_in_python
        draw_instance(yards, *self.workspace, self.instances, self._sources, drawn, sampled)
        if not drawn or self._stores_in_python:
            self._arrange(given)
        requests = given.get("requests")
        if requests is None and self._samples_in_python:
            labels, rng = np.arange(1, settings.loads + 1), self.instances["requests_rng"]
            skip(rng, settings.loads)  # seeds promise the generator that a function gets here
            requests = draw_orders(labels, settings.k, settings.perturbation, rng, 1)[0]
        if requests is not None:
            self.yards["requests"][index, : settings.loads] = requests
        start_episode(yards, *self.workspace, self.instances)

    def _arrange(self, given: Mapping[str, Array]) -> None:
        settings, instances = self.settings, self.instances
        arrivals = instances["arrivals"][0, : settings.loads]
        arrivals[:] = given.get("arrivals", arrivals)
        grid = given.get("arrangement")
        if grid is None:
            rng = instances["storage_rng"].copy()
            grid, _ = run_method(settings.storage, arrivals, settings.shape, settings.k, rng)
        instances["arrangement"][0, : grid.size] = grid.ravel()
        if "arrangement" in given and "arrivals" not in given:
            arrivals[:] = instances["storage_distance"] = 0
        else:
            instances["storage_distance"] = check_reachable("the arrangement", grid, arrivals)

    def instance(self, index: int) -> dict[str, Any]:
        """The episode that was reset last, as options for `reset`."""
        loads, (rows, cols) = self.settings.loads, self.settings.shape
        arrivals = self.instances["arrivals"][0, :loads]
        return {
            "arrivals": arrivals.tolist() if arrivals[0] else None,
            "arrangement": self.instances["arrangement"][0, : rows * cols]
            .reshape(rows, cols)
            .tolist(),
            "requests": self.yards["requests"][index, :loads].tolist(),
        }

    def _blank_views(self, size: int) -> Views:
        cells = self.settings.cells
        return Views(
            observations=np.empty((size, len(PLANES), cells), np.float32),
            action_mask=np.empty((size, cells), np.int8),
            relocations=np.empty(size, np.int64),
            io_usage=np.empty(size, np.int64),
            distance=np.empty(size, np.int64),
            illegal_action=np.empty(size, np.bool_),
        )

    def show(self) -> Views:
        """Fresh arrays of what every yard shows."""
        views = self._blank_views(len(self.yards))
        show_all(self.yards, *self.workspace, views)
        return views

    def over(self) -> Array:
        """Which yards' episodes have ended."""
        return (self.yards["left"] == 0) | self.yards["truncated"]

    def masks(self) -> Array:
        """Every yard's legal actions, as booleans."""
        masks = np.empty((len(self.yards), self.settings.cells), np.int8)
        show_masks(self.yards, self.workspace.shapes, masks)
        return masks.view(np.bool_)

    def planes(self, observations: Array) -> Array:
        """The kernels' flat observations in the shape of the space."""
        rows, cols = self.settings.shape
        return observations.reshape(*observations.shape[:-1], rows + 1, cols)

    def _check_actions(self, actions: Any) -> Array:
        cells, size = self.settings.cells, len(self.yards)
        actions = np.asarray(actions)
        if actions.shape != (size,) or actions.dtype.kind not in "iu":
            raise ValueError(
                f"actions must be {size} whole numbers; got {actions.dtype}, shape {actions.shape}"
            )
        actions = actions.astype(np.int64)
        if actions.view(np.uint64).max() >= cells:
            stray = actions[(actions < 0) | (actions >= cells)][0]
            raise ValueError(f"an action must be a cell from 0 to {cells - 1}; got {stray}")
        return actions

    def step(self, actions: Any, autoreset: int) -> tuple[Outcomes, Views, Views]:
        """Step every yard. With SAME_STEP, the last result holds the ended episodes' views.

        Those alone are written over by the next step, so callers copy what they keep.
        """
        actions, size = self._check_actions(actions), len(self.yards)
        outcomes = Outcomes(np.empty(size), np.empty(size, np.bool_), np.empty(size, np.bool_))
        views = self._blank_views(size)
        if self._stores_in_python or self._samples_in_python:
            return self._step_and_reset_in_python(actions, autoreset, outcomes, views)
        if autoreset == SAME_STEP and self._last_views is None:
            self._last_views = self._blank_views(size)
        last = self._last_views or views
        step_all(*self._state(), actions, autoreset, outcomes, views, last)
        return outcomes, views, last

    def _state(self) -> tuple[Array, Array, Array, Array, Sources]:
        return self.yards, *self.workspace, self.instances, self._sources

    def finish(self, policy: Any) -> float:
        """Let a policy play every episode to its end, and return the sum of their costs."""
        cost, views = 0.0, self.show()
        while not self.over().all():
            actions, _ = policy.predict(self.planes(views.observations))
            outcomes, views, _ = self.step(actions, NO_RESET)
            cost -= float(outcomes.rewards.sum())
        return cost

    def _step_and_reset_in_python(
        self, actions: Array, autoreset: int, outcomes: Outcomes, views: Views
    ) -> tuple[Outcomes, Views, Views]:
        due = self.over() & (autoreset == NEXT_STEP)
        step_all(*self._state(), actions, NO_RESET, outcomes, views, views)
        outcomes.terminated[due] = outcomes.truncated[due] = False
        if autoreset == SAME_STEP:
            due = outcomes.terminated | outcomes.truncated
        for index in np.flatnonzero(due).tolist():
            self.reset(index)
        return outcomes, self.show() if due.any() else views, views


def scene_of(batch: Batch, index: int, moves: list[Move]) -> Scene:
    """One yard of a batch as it stands, given its moves so far, if they are known."""
    yard, cols = batch.yards[index], batch.settings.cols
    grid = yard["grid"][: batch.settings.cells]
    taken = moves[-1].route if moves and moves[-1].kind != "store" else []
    return Scene(
        grid.reshape(-1, cols).copy(),
        batch.settings.k,
        totals_in(yard),
        target=int(grid[yard["target"]]) if yard["target"] >= 0 else 0,
        lifted=int(grid[yard["lifted"]]) if yard["lifted"] >= 0 else 0,
        legal=[] if batch.over()[index] else np.flatnonzero(batch.masks()[index]).tolist(),
        route=taken,
        note="Out of steps" if yard["truncated"] else "",
    )


def _code(choice: object, compiled: tuple[str, ...]) -> int:
    return compiled.index(choice) if choice in compiled else IN_PYTHON
