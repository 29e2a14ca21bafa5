"""A batch of yards. Every adapter, for one environment or many, runs on one."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any, ClassVar

import numpy as np

from .._drawing import Scene
from .._records import Move
from .._rules import new_workspace, totals_in
from .._support import (
    MAX_THREADS,
    Array,
    OwnsArrays,
    check_memory,
    new_tickets,
    one_of,
    run_together,
    streams,
    whole_number,
)
from .aids import Aids
from .loops import NEXT_STEP, NO_RESET, SAME_STEP, Loops, Step
from .observations import as_planes, check_observations, task_of
from .views import Outcomes, Views, blank_views, with_costs

Given = Mapping[str, Array]  # the options of `reset`, checked


class Batch(OwnsArrays, ABC):
    """Yards with the same settings, each with its own random stream."""

    loops: ClassVar[Loops]
    options: ClassVar[tuple[str, ...]]  # of `reset`, beside "observation"
    events: Array | None = None  # lists that are too long for an episode's record, for `act`
    is_scored = False  # if so, it is in a benchmark, and shows nothing of its future
    _blank_views = staticmethod(blank_views)
    _sources: Any  # what the task's `restart` kernel draws episodes from
    _resets_in_python: bool  # if that kernel can't, because a user's function is needed

    def __init__(self, settings: Any, size: int, threads: int = 1) -> None:
        self.settings = settings
        # A step's views, the last views and the caller's previous ones are alive together.
        planes, dtype = settings.form
        shown = 3 * settings.cells * (np.dtype(dtype).itemsize * planes + 1)
        check_memory(f"a batch of {size:,}", size * (self.loops.episode.itemsize + shown))
        self.episodes = np.zeros(size, self.loops.episode)
        self.threads = min(whole_number("threads", threads, 1, MAX_THREADS), size)
        self.workspace = new_workspace(settings.rows, settings.cols, self.threads)
        self._tickets = new_tickets(size, self.threads)
        self._one_view = (planes, settings.rows + 1, settings.cols), np.dtype(dtype), settings.cells
        self._last_observations: Array | None = None
        self._outdated: set[int] = set()  # yards whose episodes began under earlier settings
        self._set_terms(slice(None))
        self._adopt(settings)
        self.aids = Aids(size, settings.cells) if settings.is_aided else None

    @abstractmethod
    def instance(self, index: int) -> dict[str, Any]:
        """Give the episode that was reset last as options for `reset`, with all its future."""

    @abstractmethod
    def _adopt(self, settings: Any) -> None:
        """Set `_sources` and `_resets_in_python` for these settings."""

    @abstractmethod
    def _check_options(self, options: dict[str, Any]) -> Given:
        """Check the task's own options."""

    @abstractmethod
    def _begin(self, index: int, given: Given) -> None:
        """Start one yard's next episode, drawing whatever the checked options leave open."""

    @abstractmethod
    def _check_fit(self, observations: Array) -> None:
        """Raise unless yards of these settings can show these sound observations."""

    @abstractmethod
    def _resume(self, indices: Array, observations: Array) -> None:
        """Put each of these yards at its observation, or at the only one, and draw its future."""

    def finish_step(self, rewards: Array, costs: Array) -> None:
        """Do any part of an aided step that the task leaves to Python, and charge it."""

    def is_waiting(self, index: int) -> bool:
        """Whether this yard's episode wants an action."""
        yard = self.yards[index]
        return yard["left"] > 0 and not yard["truncated"]

    @property
    def yards(self) -> Array:
        """Each episode's `Yard`."""
        return self.episodes["yard"]

    def change(self, settings: Any) -> None:
        """Use these settings, of the same shape, from each yard's next reset on."""
        self._adopt(settings)
        self.settings, self._outdated = settings, set(range(len(self.episodes)))

    def _set_terms(self, which: int | slice) -> None:
        for name, value in self.settings.terms().items():
            owner = self.episodes if name in self.loops.episode.names else self.yards["terms"]
            owner[name][which] = value

    def _update_terms(self, indices: Iterable[int]) -> None:
        for index in self._outdated.intersection(indices) if self._outdated else ():
            self._set_terms(index)
            self._outdated.remove(index)

    def seed(self, indices: Any, seeds: Iterable[int | str], name: str = "reset") -> None:
        """Put these yards at the start of their seeds' random streams."""
        self.yards["rng"][indices] = streams(name, seeds)

    def check_options(self, options: Mapping[str, Any] | None) -> Given:
        """Convert the options of `reset` to arrays. It raises before anything has changed."""
        if options is None:
            return {}
        known = (*self.options, "observation")
        if not isinstance(options, Mapping):
            raise ValueError(f"options must be a dict with any of {known}; got {options!r}")
        for name in options:
            one_of("option", name, known)
        given = {name: value for name, value in options.items() if value is not None}
        if "observation" not in given:
            return self._check_options(given)
        if others := sorted(given.keys() - {"observation"}):
            raise ValueError(f"an observation has no past or future, so it can't go with {others}")
        return {"observation": self._check_observation(as_planes(given["observation"]))}

    def _check_observation(self, planes: Array) -> Array:
        settings, size = self.settings, len(self.episodes)
        if (task := task_of(planes)) != settings.task:
            raise ValueError(
                f"this is a {task} observation, and the environment's task is {settings.task}"
            )
        wanted = len(settings.planes), settings.rows + 1, settings.cols
        if planes.shape not in (wanted, (size, *wanted)):
            each = f", or {(size, *wanted)} with one for each yard" * (size > 1)
            raise ValueError(
                f"this environment's observation has shape {wanted}{each}; got {planes.shape}, "
                "which is a stack, or of another yard"
            )
        planes = planes.reshape(-1, *wanted)
        check_observations(planes)
        self._check_fit(planes)
        return planes

    def _check_term(self, observations: Array, name: str) -> None:
        """Raise unless the plane of this name, which is scaled by the area, has our value."""
        settings, own = self.settings, self.settings.terms()[name]
        scaled = observations[:, settings.planes.index(name), 0, 0]
        if others := set(np.rint(scaled * settings.rows * settings.cols).astype(int)) - {own}:
            raise ValueError(
                f"the observation has {name}={min(others)}, and this yard {name}={own}"
            )

    def reset(self, index: int, given: Given | None = None) -> None:
        """Start one yard's next episode, drawing whatever the checked options leave open."""
        if given and "observation" in given:
            self.reset_many(np.array([index]), given)
        else:
            if self._outdated:
                self._update_terms([index])
            self._begin(index, given or {})
            if self.aids:
                self.aids.begin(self, index, plays=True)

    def reset_many(self, indices: Array, given: Given | None = None) -> None:
        """Start the next episodes of these yards; at observations, in one kernel call."""
        if not given or (planes := given.get("observation")) is None:
            for index in indices.tolist():
                self.reset(index, given)
        else:
            self._update_terms(indices.tolist())
            self._resume(indices, planes[indices] if len(indices) < len(planes) else planes)
            if self.aids:
                for index in indices.tolist():
                    self.aids.begin(self, index, plays=False)

    def _blank_observations(self) -> Array:
        planes, dtype = self.settings.form
        return np.empty((len(self.episodes), planes, self.settings.cells), dtype)

    def show(self) -> Views:
        """Write what every yard shows to fresh arrays."""
        views = self._blank_views(self._blank_observations())
        self.loops.show_all(self.episodes, *self.workspace, views)
        return with_costs(views, 0 * views.action_mask) if self.settings.cell_costs else views

    def over(self) -> Array:
        """Flag the yards whose episodes have ended."""
        return (self.yards["left"] == 0) | self.yards["truncated"]

    def masks(self) -> Array:
        """Give every yard's legal actions, as booleans."""
        masks = np.empty((len(self.episodes), self.settings.cells), np.int8)
        self.loops.write_masks(self.episodes, *self.workspace, masks)
        return masks.view(np.bool_)

    def planes(self, observations: Array) -> Array:
        """Put the kernels' flat observations in the shape of the space."""
        rows, cols = self.settings.shape
        return observations.reshape(*observations.shape[:-1], rows + 1, cols)

    def _check_actions(self, actions: Any) -> Array:
        cells, size = self.settings.cells, len(self.episodes)
        actions = np.asarray(actions)
        if actions.shape != (size,) or actions.dtype.kind not in "iu":
            raise ValueError(
                f"actions must be {size} whole numbers; got {actions.dtype}, shape {actions.shape}"
            )
        actions = actions.astype(np.int64)
        unsigned = actions.view(np.uint64)
        if unsigned[unsigned.argmax()] >= cells:  # `max` takes three times as long
            stray = actions[(actions < 0) | (actions >= cells)][0]
            raise ValueError(f"an action must be a cell from 0 to {cells - 1}; got {stray}")
        return actions

    def nearest_legal(self, actions: Any) -> Array:
        """Find for each yard the legal cell that is fewest rows plus columns from its action."""
        actions = self._check_actions(actions)
        self.loops.move_to_legal(self.episodes, self.workspace.shapes, actions)
        return actions

    def step(self, actions: Any, autoreset: int) -> tuple[Outcomes, Views, Views]:
        """Step every yard. With SAME_STEP, the last result holds the ended episodes' views.

        The next step writes over its observations, so callers copy those that they keep.
        The other yards' `info` there is 0.
        """
        actions, size = self._check_actions(actions), len(self.episodes)
        outcomes = Outcomes(np.empty(size), np.empty(size, np.bool_), np.empty(size, np.bool_))
        views = last = self._blank_views(self._blank_observations())
        if self.aids or (autoreset != NO_RESET and (self._outdated or self._resets_in_python)):
            step = Step(self._tickets, actions, autoreset, outcomes, views, views)
            return self._step_and_reset_in_python(step)
        if autoreset == SAME_STEP:
            if self._last_observations is None:
                self._last_observations = self._blank_observations()
            last = self._blank_views(self._last_observations)
        self._step(Step(self._tickets, actions, autoreset, outcomes, views, last))
        return outcomes, views, last

    def step_one(self, action: int) -> tuple[Array, float, bool, bool, dict[str, Any], bool]:
        """Step a batch of one yard, without the arrays that would take longer than its rules.

        It returns what Gymnasium's `step` does, and whether a move was made. The action NOWHERE
        only shows the yard.
        """
        (shapes, scratches), (shape, dtype, cells) = self.workspace, self._one_view
        observation, mask = np.empty(shape, dtype), np.empty(cells, np.int8)
        reward, terminated, truncated, relocations, io_usage, distance, illegal, moved = (
            self.loops.step_first(
                self.episodes, shapes, scratches, self.events, action, observation, mask
            )
        )
        info = {
            "action_mask": mask,
            "relocations": relocations,
            "io_usage": io_usage,
            "distance": distance,
            "illegal_action": illegal,
        }
        return observation, reward, terminated, truncated, info, moved

    def _step(self, step: Step) -> None:
        self._tickets[0] = 0
        share = partial(
            self.loops.step_all, self.episodes, *self.workspace, self.events, self._sources
        )
        if self.threads == 1:
            share(0, step)
        else:
            run_together([partial(share, thread, step) for thread in range(self.threads)])

    def _step_and_reset_in_python(self, step: Step) -> tuple[Outcomes, Views, Views]:
        due, outcomes = self.over() & (step.autoreset == NEXT_STEP), step.outcomes
        views = step.views
        if self.aids:
            costs = self.aids.step(self, step.actions, outcomes, views)
            views = with_costs(views, costs) if self.settings.cell_costs else views
        else:
            self._step(step._replace(autoreset=NO_RESET))
        outcomes.terminated[due] = outcomes.truncated[due] = False
        if step.autoreset == SAME_STEP:
            due = outcomes.terminated | outcomes.truncated
        return outcomes, *self.restart(due, views)

    def restart(self, due: Array, views: Views) -> tuple[Views, Views]:
        """Reset the flagged yards after a step without resets. Returns views as `step` does."""
        if not due.any():
            return views, views
        self.reset_many(np.flatnonzero(due))
        fresh: Any = self.show()
        if self.settings.cell_costs:  # they go with the reward, and not with the observation
            fresh.cell_costs[:] = views[-1]
        for values in views[1:]:
            values[~due] = 0
        return fresh, views

    def scene(self, index: int, moves: Sequence[Move] = ()) -> Scene:
        """Describe one yard as it stands, given its moves so far, if they are known."""
        yard = self.yards[index]
        target, lifted = (
            int(yard["grid"][yard[name]]) if yard[name] >= 0 else 0 for name in ("target", "lifted")
        )
        return Scene(
            self.planes(yard["grid"][: self.settings.cells]).copy(),
            int(yard["terms"]["k"]) if index in self._outdated else self.settings.k,
            totals_in(yard),
            target,
            lifted,
            legal=[] if self.over()[index] else np.flatnonzero(self.masks()[index]).tolist(),
            route=moves[-1].route if moves else [],
            note="Out of steps" if yard["truncated"] else "",
        )
