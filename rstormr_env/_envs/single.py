"""The single environment of every task."""

import operator
from typing import Any

import gymnasium as gym
import numpy as np

from .._drawing import Viewer
from .._rules import NOWHERE
from .._support import Array
from .batch import Batch
from .loops import NO_RESET
from .settings import Settings
from .tasks import TASKS, Recording, new_batch
from .views import Views, infos_of

_WHOLE = (int, np.int64)  # the usual types of an action, which need no converting


class OneYard(gym.Env[Array, Any]):
    """A batch of one yard, as a Gymnasium environment. A task's subclass names its arguments."""

    metadata: dict[str, Any] = {  # noqa: RUF012
        "render_modes": ["ansi", "rgb_array", "human"],
        "render_fps": 2,
    }

    def __init__(self, settings: Settings, render_mode: str | None) -> None:
        self._viewer = Viewer(render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        self.observation_space = settings.observation_space()
        self.action_space = settings.action_space()
        self._batch: Batch = new_batch(settings, 1)
        self._settings = settings  # those of the next episode
        self._cells = settings.cells
        self._actions: list[int] = []  # the episode's legal ones
        self._recording: Recording | None = None
        self._seeded = self._started = self._midway = False

    @property
    def np_random(self) -> np.random.Generator:
        """Assigning one reseeds the next reset."""
        return super().np_random

    @np_random.setter
    def np_random(self, value: np.random.Generator) -> None:
        self._np_random, self._np_random_seed, self._seeded = value, -1, False

    def _change(self, settings: Settings) -> None:
        self._settings = settings

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start an episode, and return its first observation and `info`.

        Args:
            seed: Fixes this episode and those that follow it.
            options: Parts of the episode to use in place of drawn ones, as the class describes.
                Or an `observation`, from which the episode goes on with a future of its own.
        """
        batch = self._batch
        if batch.settings is not self._settings:
            batch = new_batch(self._settings, 1)
            batch.yards["rng"], batch.is_scored = self._batch.yards["rng"], self._batch.is_scored
        given = batch.check_options(options)
        super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed)
        self._batch = batch
        if seed is not None or not self._seeded:
            known = self.np_random_seed
            batch.seed(slice(1), [known if known >= 0 else int(self.np_random.integers(2**63))])
            self._seeded = True
        self._started = False  # a user's function may raise, and leave half an instance
        batch.reset(0, given)
        self._started, self._midway = True, "observation" in given
        self._actions, self._recording = [], None
        if self._midway:
            self._record_keeper()  # it must see the yard as it stands now
        if batch.aids:
            observation, info = self._aided(batch.show())
        else:
            observation, _, _, _, info, _ = batch.step_one(NOWHERE)
        if self.render_mode == "human":
            self.render()
        return observation, info

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """Act on a cell. Returns the observation, reward, terminated, truncated and `info`.

        Args:
            action: A cell's number. One that the mask forbids is charged, and changes nothing.
        """
        cell = int(action) if type(action) in _WHOLE else NOWHERE
        if not (self._started and 0 <= cell < self._cells):
            self._check_started()
            cell = self._cell(action)
        if self._batch.aids:
            outcomes, views, _ = self._batch.step([cell], NO_RESET)
            reward, terminated, truncated = (values.item() for values in outcomes)
            observation, info = self._aided(views)
        else:
            observation, reward, terminated, truncated, info, moved = self._batch.step_one(cell)
            if moved:
                self._actions.append(cell)
        if self.render_mode == "human":
            self.render()
        return observation, reward, terminated, truncated, info

    def _aided(self, views: Views) -> tuple[Array, dict[str, Any]]:
        """Note the actions that were taken, and give the observation and `info`."""
        self._actions += self._batch.aids.taken if self._batch.aids else []
        return self._batch.planes(views.observations[0]), infos_of(views)[0]

    def record(self) -> dict[str, Any]:
        """Return the episode so far, with every move and its route, ready for `json.dump`."""
        self._check_started()
        if self._midway:
            raise ValueError(
                "this episode has no beginning to record: it was reset to an observation"
            )
        return self._record_keeper().record(self._actions)

    def _record_keeper(self) -> Recording:
        """Steps keep only the actions, so that they stay quick. This catches up with them."""
        if self._recording is None:
            self._recording = TASKS[self._settings.task].recording(self._batch, self._midway)
        return self._recording

    def action_masks(self) -> Array:
        """Return for each cell whether it is a legal action, as sb3-contrib expects."""
        self._check_started()
        return self._batch.masks()[0]

    def render(self) -> Any:
        """Return the yard as text or as pixels, or show it in a window, by `render_mode`."""
        if self.render_mode is None:
            return None
        self._check_started()
        moves = [] if self.render_mode == "ansi" else self._record_keeper().moves(self._actions)
        return self._viewer.show(self._batch.scene(0, moves), self.metadata["render_fps"])

    def close(self) -> None:
        """Close the window, if there is one."""
        self._viewer.close()

    def _cell(self, action: Any) -> int:
        try:
            cell = operator.index(action)
        except TypeError:
            cell = -1
        if not 0 <= cell < self._cells:
            problem = f"action must be a cell from 0 to {self._cells - 1}; got {action!r}"
            if isinstance(action, np.ndarray) and action.size > 1:
                problem += ". If predict was given a stack of frames, give it the newest alone"
            raise ValueError(problem)
        return cell

    def _check_started(self) -> None:
        if not self._started:
            raise gym.error.ResetNeeded("there is no episode yet; call reset first")
