"""What the two single environments share."""

import operator
from abc import ABC, abstractmethod
from typing import Any

import gymnasium as gym
import numpy as np

from .._drawing import Viewer
from .._records import Move
from .._support import Array
from .batch import Batch, Given
from .settings import Settings
from .tasks import new_batch


class OneYard(gym.Env[Array, Any], ABC):
    """A batch of one yard, as a Gymnasium environment."""

    metadata: dict[str, Any] = {  # noqa: RUF012
        "render_modes": ["ansi", "rgb_array", "human"],
        "render_fps": 2,
    }

    def __init__(self, batch: Batch, render_mode: str | None) -> None:
        self._viewer = Viewer(render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        self.observation_space = batch.settings.observation_space()
        self.action_space = gym.spaces.Discrete(batch.settings.cells)
        self._batch: Any = batch
        self._settings = batch.settings  # those of the next episode
        self._cells = batch.settings.cells
        self._seeded = self._started = False

    @abstractmethod
    def _moves(self) -> list[Move]: ...

    @property
    def np_random(self) -> np.random.Generator:
        """Assigning one reseeds the next reset."""
        return super().np_random

    @np_random.setter
    def np_random(self, value: np.random.Generator) -> None:
        self._np_random, self._np_random_seed, self._seeded = value, -1, False

    def _change(self, settings: Settings) -> None:
        self._settings = settings

    def _start(self, seed: int | None, options: dict[str, Any] | None) -> Given:
        batch = self._batch
        if batch.settings is not self._settings:
            batch = new_batch(self._settings, 1)
            batch.yards["rng"] = self._batch.yards["rng"]
        given = batch.check_options(options)
        super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed)
        self._batch = batch
        if seed is not None or not self._seeded:
            known = self.np_random_seed
            batch.seed(slice(1), [known if known >= 0 else int(self.np_random.integers(2**63))])
            self._seeded = True
        self._started = False  # a user's function may raise, and leave half an instance
        batch.reset(0, given)
        self._started = True
        return given

    def action_masks(self) -> Array:
        """The legal actions as booleans, for sb3-contrib."""
        self._check_started()
        return self._batch.masks()[0]

    def render(self) -> Any:
        """The yard as text or as a picture, by `render_mode`."""
        if self.render_mode is None:
            return None
        self._check_started()
        moves = [] if self.render_mode == "ansi" else self._moves()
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
