"""A batch of yards. Every environment, single or vector, runs on one."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from .._records import Move, Record, RouteFinder, make_move
from .._rules import AFTERSTATE, NOWHERE, TOTALS, new_workspace, totals_in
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
from .._viewer import Scene
from .config import Arguments, Config
from .loops import BEGIN, DRAW, RESUME, SHOW, SKIP, Loops, Views
from .observations import as_planes, check_observations, task_of
from .tasks import TASKS

Given = Mapping[str, Array]  # the options of `reset`, checked
Row = dict[str, Any]
_FOR_EACH = {"observation": 3, "layout": 0}  # options that may differ by yard, with one's axes
_FIRST = np.zeros(1, np.int64)


class Batch(OwnsArrays, ABC):
    """Yards with the same config, each with its own random stream."""

    loops: ClassVar[Loops]
    options: ClassVar[tuple[str, ...]]  # of `reset`, beside "observation"
    counts: ClassVar[tuple[str, ...]] = ()  # keys of `info` that not every task has
    events: Array | None = None  # lists that are too long for an episode's record
    _sources: tuple  # what the task's kernel `draw` takes
    _draws_in_python: bool  # if that kernel is not enough, because a user's function is needed

    def __init__(self, config: Config, size: int, threads: int = 1) -> None:
        self.config, self._form = config, config.form
        # A step's views, the last views and the caller's previous ones are alive together.
        shown = 3 * config.cells * (np.dtype(self._form[1]).itemsize * self._form[0][0] + 1)
        check_memory(f"a batch of {size:,}", size * (self.loops.episode.itemsize + shown))
        self.episodes = np.zeros(size, self.loops.episode)
        self.threads = min(whole_number("threads", threads, 1, MAX_THREADS), size)
        self.workspace = new_workspace(config.rows, config.cols, self.threads)
        self._cells, self._tickets = config.cells, new_tickets(size, self.threads)
        self.owed = np.zeros((size, config.cells if config.cell_costs else 0), np.float32)
        self.info_keys = (*Views._fields[4:9], *self.counts)
        self.info_keys += ("cell_costs",) if config.cell_costs else ()
        self._outdated = set[int]()  # yards whose episodes began under an earlier config
        self._set_terms(slice(None))
        self._adopt()

    def __getstate__(self) -> Arguments:
        """Records have room for the largest yard, so their many words of 0 are left out."""
        words = self.episodes.view(np.int64)
        used = np.flatnonzero(words != 0)
        return vars(self) | {"episodes": (used, words[used]), "workspace": None}

    def __setstate__(self, state: Arguments) -> None:
        """Pickle 5 may give every copy the same buffers, so those that kernels write are copied."""
        super().__setstate__(state)
        for name in "owed", "events", "_tickets", "_outdated":
            setattr(self, name, copy.copy(getattr(self, name)))
        used, words = state["episodes"]
        self.episodes = np.zeros(len(self.owed), self.loops.episode)
        self.episodes.view(np.int64)[used] = words
        self.workspace = new_workspace(*self.config.shape, self.threads)

    def __deepcopy__(self, memo: dict) -> Self:
        """What episodes are drawn from never changes, so copies share it."""
        twin = copy.copy(self)
        twin.config = copy.deepcopy(self.config, memo)
        return twin

    # What each task adds.

    @abstractmethod
    def _adopt(self) -> None:
        """Set `_sources` and `_draws_in_python` for the config."""

    @abstractmethod
    def _check_options(self, options: Arguments) -> Given:
        """Check the task's own options."""

    @abstractmethod
    def _draw(self, index: int, given: Given) -> None:
        """Fix one yard's next episode, and draw whatever the checked options leave open."""

    @abstractmethod
    def _check_fit(self, observations: Array) -> None:
        """Raise unless yards of this config can show these sound observations."""

    @abstractmethod
    def _resume(self, indices: Array, observations: Array) -> None:
        """Put each of these yards at its observation, or at the only one, and draw its future."""

    @abstractmethod
    def instance(self, index: int) -> Arguments:
        """Give a yard's episode as options for `reset`, with all its future."""

    @abstractmethod
    def record(self, moves: list[Move]) -> Record:
        """Write the record of the first yard's episode, given the moves of its steps."""

    @property
    @abstractmethod
    def drawn(self) -> Array:
        """What each episode was drawn as."""

    def finish(self) -> Array:
        """Play any end of an episode that its last step leaves to Python, and list those yards."""
        return np.zeros(0, np.int64)

    def finder(self) -> RouteFinder:
        """Make an empty copy of the first yard."""
        return RouteFinder(self.config.shape)

    def opening(self, finder: RouteFinder) -> list[Move]:
        """Fill that copy as the episode began, and list the moves that did so."""
        return []

    def loads_by_cell(self) -> Array:
        """Say what a record calls the load on each cell of the first yard."""
        return self.yards["grid"][0, : self._cells]

    # Resets.

    @property
    def yards(self) -> Array:
        """Each episode's `Yard`."""
        return self.episodes["yard"]

    def change(self, config: Config) -> None:
        """Use this config, of the same shape, from each yard's next reset on."""
        self.config, self._outdated = config, set(range(len(self.episodes)))
        self._adopt()

    def _set_terms(self, which: list[int] | slice) -> None:
        for name, value in self.config.terms().items():
            owner = self.episodes if name in self.loops.episode.names else self.yards["terms"]
            owner[name][which] = value

    def seed(self, indices: Sequence[int], seeds: Iterable[int | str], name: str = "reset") -> None:
        """Put these yards at the start of their seeds' random streams."""
        self.yards["rng"][indices] = streams(name, seeds)

    def check_options(self, options: Mapping[str, object] | None, count: int = 1) -> Given:
        """Convert the options of a reset of `count` yards to arrays, before anything changes."""
        if options is None:
            return {}
        known = (*self.options, "observation", "stop_after")
        if not isinstance(options, Mapping):
            raise ValueError(f"options must be a dict with any of {known}; got {options!r}")
        for name in options:
            one_of("option", name, known)
        given = {name: value for name, value in options.items() if value is not None}
        if "observation" in given:
            if others := sorted(given.keys() - {"observation", "stop_after"}):
                raise ValueError(f"an observation has no past or future; it can't go with {others}")
            checked = {"observation": self._check_observation(as_planes(given["observation"]))}
            if "stop_after" in given:
                events = whole_number("stop_after", given["stop_after"], 1, 2**62)
                checked["stop_after"] = np.array(events)
        elif "stop_after" in given:
            raise ValueError("stop_after cuts a simulated future, so it needs an observation")
        else:
            checked = dict(self._check_options(given))
        for name in checked.keys() & _FOR_EACH:
            shape, size = checked[name].shape, len(self.episodes)
            if shape[: len(shape) - _FOR_EACH[name]] not in ((), (1,), (count,), (size,)):
                raise ValueError(
                    f"give one {name}, or one for each of the {count} yards that are reset; "
                    f"got shape {shape}, which is a stack, or is for other yards"
                )
        return checked

    def _check_observation(self, planes: Array) -> Array:
        config = self.config
        if (task := task_of(planes)) != config.task:
            raise ValueError(
                f"this is a {task} observation, and the environment's task is {config.task}"
            )
        wanted = len(config.planes), config.rows + 1, config.cols
        if planes.shape[-3:] != wanted:
            raise ValueError(
                f"this environment's observation has shape {wanted}; got {planes.shape}, "
                "which is of another yard"
            )
        planes = planes.reshape(-1, *wanted)
        check_observations(planes, allowed=AFTERSTATE)
        self._check_fit(planes)
        return planes

    def _check_term(
        self, observations: Array, name: str, wanted: ArrayLike, area: ArrayLike
    ) -> None:
        """Raise unless the plane of this name, which is scaled by the area, has these values."""
        shown = np.rint(observations[:, self.config.planes.index(name), 0, 0] * area).astype(int)
        if (wrong := shown != wanted).any():
            ours = np.broadcast_to(wanted, len(shown))[wrong][0]
            raise ValueError(
                f"the observation has {name}={shown[wrong][0]}, and this yard {name}={ours}"
            )

    def _check_terms(self, observations: Array, *names: str) -> None:
        for name in names:
            self._check_term(
                observations, name, self.config.terms()[name], math.prod(self.config.shape)
            )

    def prepare(self, indices: Array, given: Given | None = None) -> int:
        """Do Python's part of these yards' resets, and return the action that does the rest."""
        if self._outdated:
            self._set_terms(list(self._outdated.intersection(indices.tolist())))
            self._outdated.difference_update(indices.tolist())
        given = dict(given or {})
        for name in given.keys() & _FOR_EACH:
            if given[name].ndim and len(given[name]) > len(indices):
                given[name] = given[name][indices]
        if "observation" in given:
            self._resume(indices, given["observation"])
            self.owed[indices], self.yards["stop_after"][indices] = 0, given.get("stop_after", 0)
            return RESUME
        if not (given or self._draws_in_python):
            return DRAW
        layouts = np.resize(given.get("layout", NOWHERE), len(indices))
        for index, layout in zip(indices.tolist(), layouts, strict=True):
            self._draw(index, given | {"layout": layout})
        return BEGIN

    def draw(self, index: int, sources: tuple | None = None) -> None:
        """Do the kernel's part of drawing one yard's next episode."""
        self.loops.draw_one(self.episodes, *self.workspace, sources or self._sources, index)

    def draw_first(self, given: Given | None = None) -> int:
        """Fix the first yard's next episode, and return the action that begins it."""
        if (action := self.prepare(_FIRST, given)) != DRAW:
            return action
        self.draw(0)
        return BEGIN

    def start(self, instances: Sequence[Arguments]) -> None:
        """Begin each yard's episode on the options that it is given."""
        for index, options in enumerate(instances):
            self._draw(index, self.check_options(options))
        self.step(np.full(len(instances), BEGIN))

    def reset(
        self, indices: Array, given: Given | None = None, views: Views | None = None
    ) -> Views:
        """Start these yards' next episodes. Write their rows of the views, or show every yard."""
        actions = np.full(len(self.episodes), SHOW if views is None else SKIP)
        actions[indices] = self.prepare(indices, given)
        return self.step(actions, views)

    # Steps.

    def check_actions(self, given: ArrayLike) -> Array:
        """Give a copy of a user's actions, as `step` takes them."""
        cells, size, actions = self._cells, len(self.episodes), np.asarray(given)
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

    def step(self, actions: Array, views: Views | None = None) -> Views:
        """Give each yard a cell, or a code such as SKIP. Write to these views, or to fresh ones."""
        if views is None:
            size, (shape, dtype) = len(actions), self._form
            flags, totals = np.empty((4, size), np.bool_), np.empty((6, size), np.int64)
            views = Views(
                np.empty((size, *shape), dtype),
                np.zeros(size),
                *(flags[0], flags[1], np.empty((size, self._cells), np.int8)),
                *(totals[0], totals[1], totals[2], flags[2], totals[3], totals[4], flags[3]),
                totals[5],
                np.zeros(self.owed.shape, np.float32),
            )
        self._tickets[0] = 0
        state = self.episodes, *self.workspace, self.events, self.owed, self._sources
        self._share(partial(self.loops.step_all, *state, self._tickets, actions, views))
        return views

    def _share(self, work: Callable[[int], None]) -> None:
        """Call a kernel in each of the batch's threads, with that thread's number."""
        if self.threads == 1:
            work(0)
        else:
            run_together([partial(work, thread) for thread in range(self.threads)])

    def step_one(self, action: int) -> tuple[Array, Array, tuple]:
        """Step a batch of one. Give the observation, the mask, and what the kernel returns."""
        (shape, dtype), (shapes, scratches) = self._form, self.workspace
        shown, mask = np.empty(shape, dtype), np.empty(self._cells, np.int8)
        result = self.loops.step_one(
            self.episodes, shapes, scratches, self.events, self.owed, action, shown, mask
        )
        return shown, mask, result

    def show(self) -> Views:
        """Write what every yard shows to fresh arrays."""
        return self.step(np.full(len(self.episodes), SHOW))

    def play(self, actions: Array, playing: Array, views: Views) -> None:
        """Step the flagged yards, as `rollout` asks."""
        self.step(np.where(playing, self.check_actions(actions), SKIP), views)

    def results(self) -> list[Row]:
        """Give what each episode has come to, as columns of a benchmark's rows."""
        names = "cost", *TOTALS, *self.counts[:2], "illegal_actions"
        failures = self.yards["stalled" if self.counts else "truncated"].tolist()
        return [
            dict(zip(names, values, strict=True), failed=failed)
            for values, failed in zip(self.yards[list(names)].tolist(), failures, strict=True)
        ]

    def masks(self) -> Array:
        """Give every yard's legal actions, as booleans."""
        masks = np.empty((len(self.episodes), self._cells), np.int8)
        self.loops.write_masks(self.episodes, *self.workspace, masks)
        return masks.view(np.bool_)

    def nearest_legal(self, given: ArrayLike) -> Array:
        """Find for each yard the legal cell that is fewest rows plus columns from its action."""
        actions = self.check_actions(given)
        self.loops.move_to_legal(self.episodes, self.workspace.shapes, actions)
        return actions

    def scene(self, index: int) -> Scene:
        """Describe one yard as it stands."""
        yard = self.yards[index]
        target, lifted = (
            int(yard["grid"][yard[name]]) if yard[name] >= 0 else 0 for name in ("target", "lifted")
        )
        is_over = yard["left"] == 0 or yard["truncated"]
        note = "The episode is over" if is_over and self.counts else ""
        return Scene(
            yard["grid"][: self._cells].reshape(-1, self.config.cols).clip(0),
            int(yard["terms"]["k"]) if index in self._outdated else self.config.k,
            totals_in(yard),
            target,
            lifted,
            legal=[] if is_over else np.flatnonzero(self.masks()[index]).tolist(),
            note="Out of steps" if self.results()[index]["failed"] else note,
        )


def new_batch(config: Config, size: int, threads: int = 1) -> Batch:
    """Make a batch of yards of the config's task."""
    return TASKS[config.task].batch(config, size, threads)


class Recording:
    """Finds the moves of a batch's only yard, by playing its steps again on a copy.

    So a step keeps only its action and the number of legal actions that it took, and stays quick.
    """

    def __init__(self, batch: Batch, midway: Array | None = None) -> None:
        """Begin where the episode did, or from these episodes if it was reset to an observation."""
        self._twin, self._finder, self._steps_seen = copy.copy(batch), batch.finder(), 0
        if midway is None:
            self.moves = batch.opening(self._finder)
        else:
            self._twin.episodes[:], self.moves = midway, []
            self._finder.grid[:] = self._twin.loads_by_cell()
        self.opening_moves = len(self.moves)
        self._twin.yards["terms"]["choices_only"] = False
        self._play(BEGIN if midway is None else RESUME)

    def _play(self, action: int) -> None:
        scratch = self._twin.workspace.scratches[0]
        scratch["moved"] = 0
        self._mask = self._twin.step_one(action)[1]
        noted = (scratch[f"move_{part}"][: scratch["moved"]] for part in ("load", "start", "goal"))
        self.moves += [make_move(self._finder, *move) for move in np.transpose([*noted]).tolist()]

    def catch_up(self, steps: list[int]) -> list[Move]:
        """List the moves, given each step so far as an action and then that number."""
        for at in range(self._steps_seen, len(steps), 2):
            action, taken = steps[at : at + 2]
            for turn in range(taken):
                # A forced action is the only storage cell that is legal, or else the only cell.
                is_forced = turn > 0 or action < 0
                self._play(int(np.flatnonzero(self._mask)[-1]) if is_forced else action)
        self._steps_seen = len(steps)
        return self.moves
