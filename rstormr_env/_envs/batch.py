"""A batch of yards. Every adapter, for one environment or many, runs on one."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any, ClassVar

import numpy as np

from .._drawing import Scene
from .._records import Move
from .._requests import check_bounded, draw_orders, log_of
from .._rules import YARD, new_workspace, new_yards, totals_in
from .._support import (
    MAX_THREADS,
    Array,
    OwnsArrays,
    check_memory,
    new_tickets,
    one_of,
    order_of_loads,
    run_together,
    skip,
    streams,
    whole_number,
)
from .player import Player
from .views import (
    NEXT_STEP,
    NO_RESET,
    SAME_STEP,
    Outcomes,
    Views,
    blank_views,
    move_to_legal,
    show_masks,
)

Given = Mapping[str, Array]  # the options of `reset`, checked


class Batch(OwnsArrays, ABC):
    """Yards with the same settings, each with its own random stream."""

    options: ClassVar[tuple[str, ...]]
    instances: Array

    def __init__(
        self, settings: Any, size: int, threads: int, other_bytes: int, with_what: str = ""
    ) -> None:
        self.settings = settings
        # A step's views, the last views and the caller's previous ones are alive together.
        planes, dtype = settings.form
        per_yard = YARD.itemsize + 3 * settings.cells * (np.dtype(dtype).itemsize * planes + 1)
        check_memory(f"a batch of {size:,}{with_what}", size * per_yard + other_bytes)
        self.yards = new_yards(size, **settings.terms())
        self.threads = min(whole_number("threads", threads, 1, MAX_THREADS), size)
        self.workspace = new_workspace(settings.rows, settings.cols, self.threads)
        self._tickets = new_tickets(size, self.threads)
        self._last_observations: Array | None = None
        self._outdated: set[int] = set()  # yards whose episodes began under earlier settings

    @abstractmethod
    def reset(self, index: int, given: Given | None = None) -> None:
        """Start one yard's next episode, drawing whatever the checked options leave open."""

    @abstractmethod
    def scene(self, index: int, moves: Sequence[Move] = ()) -> Scene:
        """One yard as it stands, given its moves so far, if they are known."""

    @abstractmethod
    def _show(self, views: Views) -> None: ...

    @abstractmethod
    def _step_share(self, thread: int, *step: Any) -> None:
        """Step yards with that thread's scratch. `step` is the tickets and `_step`'s arguments."""

    @abstractmethod
    def _resets_in_python(self) -> bool: ...

    @abstractmethod
    def _adopt(self, settings: Any) -> None: ...

    def change(self, settings: Any) -> None:
        """Use these settings, of the same shape, from each yard's next reset on."""
        self._adopt(settings)
        self.settings, self._outdated = settings, set(range(len(self.yards)))

    def _update_terms(self, indices: Iterable[int]) -> None:
        for index in self._outdated.intersection(indices) if self._outdated else ():
            for name, value in self.settings.terms().items():
                self.yards["terms"][name][index] = value
            self._outdated.remove(index)

    def seed(self, indices: Any, seeds: Iterable[int | str], name: str = "reset") -> None:
        """Put these yards at the start of their seeds' random streams."""
        self.yards["rng"][indices] = streams(name, seeds)

    def check_options(self, options: Mapping[str, Any] | None) -> Given:
        """The options of `reset` as arrays. Raises before anything has changed."""
        if options is None:
            return {}
        if not isinstance(options, Mapping):
            raise ValueError(f"options must be a dict with any of {self.options}; got {options!r}")
        for name in options:
            one_of("option", name, self.options)
        return self._check_options({name: v for name, v in options.items() if v is not None})

    def _check_options(self, options: dict[str, Any]) -> dict[str, Array]:
        orders: list[str] = [name for name in ("arrivals", "requests") if name in options]
        given = {name: order_of_loads(name, options[name], self.settings.loads) for name in orders}
        if "requests" in given and log_of(self.settings.perturbation) is None:
            check_bounded("requests", given["requests"], self.settings.k)
        return given

    def reset_many(self, indices: Array, given: Given | None = None) -> None:
        """Start the next episodes of these yards."""
        for index in indices.tolist():
            self.reset(index, given)

    def _fill_in_requests(self, index: int, given: Given, rng: Array) -> None:
        """Those that kernels can't draw: the options', or a function's."""
        settings, requests = self.settings, given.get("requests")
        if requests is None:
            skip(rng, settings.loads)  # seeds promise the generator that a function gets here
            labels = np.arange(1, settings.loads + 1)
            requests = draw_orders(labels, settings.k, settings.perturbation, rng, 1)[0]
        self.yards["requests"][index, : settings.loads] = requests

    def _blank_observations(self) -> Array:
        planes, dtype = self.settings.form
        return np.empty((len(self.yards), planes, self.settings.cells), dtype)

    def show(self) -> Views:
        """Fresh arrays of what every yard shows."""
        views = blank_views(self._blank_observations())
        self._show(views)
        return views

    def over(self) -> Array:
        """Which yards' episodes have ended."""
        return (self.yards["left"] == 0) | self.yards["truncated"]

    def masks(self) -> Array:
        """Every yard's legal actions, as booleans."""
        masks = np.empty((len(self.yards), self.settings.cells), np.int8)
        show_masks(self.yards, *self.workspace, masks)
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
        unsigned = actions.view(np.uint64)
        if unsigned[unsigned.argmax()] >= cells:  # `max` takes three times as long
            stray = actions[(actions < 0) | (actions >= cells)][0]
            raise ValueError(f"an action must be a cell from 0 to {cells - 1}; got {stray}")
        return actions

    def nearest_legal(self, actions: Any) -> Array:
        """For each yard, the legal cell that is fewest rows plus columns from its action."""
        actions = self._check_actions(actions)
        move_to_legal(self.yards, self.workspace.shapes, actions)
        return actions

    def step(self, actions: Any, autoreset: int) -> tuple[Outcomes, Views, Views]:
        """Step every yard. With SAME_STEP, the last result holds the ended episodes' views.

        The next step writes over its observations, so callers copy those that they keep.
        The other yards' `info` there is 0.
        """
        actions, size = self._check_actions(actions), len(self.yards)
        outcomes = Outcomes(np.empty(size), np.empty(size, np.bool_), np.empty(size, np.bool_))
        views = last = blank_views(self._blank_observations())
        if autoreset != NO_RESET and (self._outdated or self._resets_in_python()):
            return self._step_and_reset_in_python(actions, autoreset, outcomes, views)
        if autoreset == SAME_STEP:
            if self._last_observations is None:
                self._last_observations = self._blank_observations()
            last = blank_views(self._last_observations)
        self._step(actions, autoreset, outcomes, views, last)
        return outcomes, views, last

    def _step(
        self, actions: Array, autoreset: int, outcomes: Outcomes, views: Views, last: Views
    ) -> None:
        self._tickets[0] = 0
        step = self._tickets, actions, autoreset, outcomes, views, last
        if self.threads == 1:
            self._step_share(0, *step)
        else:
            run_together([partial(self._step_share, one, *step) for one in range(self.threads)])

    def _step_and_reset_in_python(
        self, actions: Array, autoreset: int, outcomes: Outcomes, views: Views
    ) -> tuple[Outcomes, Views, Views]:
        due = self.over() & (autoreset == NEXT_STEP)
        self._step(actions, NO_RESET, outcomes, views, views)
        outcomes.terminated[due] = outcomes.truncated[due] = False
        if autoreset == SAME_STEP:
            due = outcomes.terminated | outcomes.truncated
        return outcomes, *self.restart(due, views)

    def restart(self, due: Array, views: Views) -> tuple[Views, Views]:
        """Reset the flagged yards after a step without resets. Returns views as `step` does."""
        if not due.any():
            return views, views
        self.reset_many(np.flatnonzero(due))
        for values in views[1:]:
            values[~due] = 0
        return self.show(), views

    def finish(self, policy: Any, seed: int = 0, taken: list[int] | None = None) -> Array:
        """Let a policy play every episode to its end, and return the cost of each.

        The first yard's legal actions are added to `taken`.
        """
        player, views, costs = Player(policy, seed), self.show(), np.zeros(len(self.yards))
        while (playing := ~self.over()).any():
            observations = self.planes(views.observations)
            actions = player.act_on_batch(observations, views.action_mask, playing)
            outcomes, views, _ = self.step(actions, NO_RESET)
            costs -= outcomes.rewards
            if taken is not None and playing[0] and not views.illegal_action[0]:
                taken.append(int(actions[0]))
        return costs

    def _plain_scene(self, index: int, moves: Sequence[Move]) -> Scene:
        yard = self.yards[index]
        return Scene(
            self.planes(yard["grid"][: self.settings.cells]).copy(),
            int(yard["terms"]["k"]) if index in self._outdated else self.settings.k,
            totals_in(yard),
            legal=[] if self.over()[index] else np.flatnonzero(self.masks()[index]).tolist(),
            route=moves[-1].route if moves else [],
            note="Out of steps" if yard["truncated"] else "",
        )
