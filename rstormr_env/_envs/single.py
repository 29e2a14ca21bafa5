"""The single environment of every task."""

import operator
from typing import Any, ClassVar, SupportsIndex

import gymnasium as gym
import numpy as np

from .._records import Record
from .._rules import NOWHERE
from .._support import Array, one_of
from .._viewer import Scene, as_text
from .batch import Recording, new_batch
from .config import Arguments, Config
from .loops import RESUME, SHOW
from .tasks import configure

_WHOLE = (int, np.int64)  # the usual types of an action, which need no converting


class Viewer:
    """Shows yards in one mode. The drawing libraries load only when they are needed."""

    def __init__(self, mode: str | None, modes: list[str]) -> None:
        self._mode = mode if mode is None else one_of("render_mode", mode, modes)
        self._window: Any = None

    def show(self, scene: Scene, fps: float) -> Any:
        """Text, an array of pixels, or nothing once the window has shown them."""
        if self._mode == "ansi":
            return as_text(scene)
        from .._viewer import draw

        if self._mode == "rgb_array":
            return np.array(draw(scene))
        from .._viewer import Window

        self._window = self._window or Window()
        self._window.show(draw(scene))
        self._window.linger(1 / fps)
        return None

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._window is not None:
            self._window.close()
            self._window = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_window": None}


class Configured:
    """An environment whose settings are its attributes. A new value holds from the next reset."""

    _task: ClassVar[str]
    _config: Config

    def _adopt(self, config: Config) -> None:
        # `observation` is also a natural name for a subclass's own array, which must stay.
        is_own = not isinstance(vars(self).get("observation", ""), str)
        kept = {"observation": vars(self)["observation"]} if is_own else {}
        vars(self).update(config.arguments | kept, _config=config)

    def __setattr__(self, name: str, value: object) -> None:
        is_setting = "_config" in vars(self) and name in self._config.given
        if not is_setting or (name == "observation" and not isinstance(value, str)):
            super().__setattr__(name, value)
        elif (config := self._config.changed(name, value)).given != self._config.given:
            self._adopt(config)


class YardEnv(Configured, gym.Env):
    """A batch of one yard, as a Gymnasium environment."""

    metadata: Arguments = {"render_modes": ["ansi", "rgb_array", "human"], "render_fps": 2}  # noqa: RUF012

    def __init__(self, *size: object, render_mode: str | None = None, **arguments: object) -> None:
        config = configure(self._task, *size, **arguments)
        self._viewer = Viewer(render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        self.observation_space, self.action_space = config.new_spaces()
        self._batch, self._cells = new_batch(config, 1), config.cells
        self._steps: list[int] = []  # as `Recording` takes them
        self._midway: Array | None = None  # its state at a reset to an observation
        self._recording: Recording | None = None
        self._seeded = self._started = False
        self._adopt(config)  # from now on, that of the next episode

    def __getstate__(self) -> Arguments:
        return vars(self) | {"_recording": None}  # it follows from the steps

    def _adopt(self, config: Config) -> None:
        super()._adopt(config)
        for space in self.observation_space, self.action_space:
            vars(space).update(config.marks)

    @property
    def np_random(self) -> np.random.Generator:
        """Assigning one reseeds the next reset."""
        return super().np_random

    @np_random.setter
    def np_random(self, value: np.random.Generator) -> None:
        self._np_random, self._np_random_seed, self._seeded = value, -1, False

    def reset(
        self, *, seed: int | None = None, options: Arguments | None = None
    ) -> tuple[Array, Arguments]:
        """Start an episode, and return its first observation and `info`.

        Args:
            seed: Fixes this episode and those that follow it.
            options: Parts of the episode to use in place of drawn ones, as the class describes.
                Or an `observation` or an afterstate, from which the episode goes on with a future
                of its own. `stop_after=n` truncates that at the first decision from its nth event.
        """
        batch = self._batch
        if batch.config is not self._config:
            batch = new_batch(self._config, 1)
            batch.yards["rng"] = self._batch.yards["rng"]
        given = batch.check_options(options)
        super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed)
        if seed is not None or not self._seeded:
            known = self.np_random_seed
            batch.seed([0], [known if known >= 0 else int(self.np_random.integers(2**63))])
        # A user's function may raise, and leave half an episode.
        state = vars(self)
        state.update(_batch=batch, _seeded=True, _started=False, _steps=[], _recording=None)
        action = batch.draw_first(given)
        state.update(_started=True, _midway=batch.episodes.copy() if action == RESUME else None)
        observation, _, _, _, info = self._step(action)
        return observation, info

    def step(self, action: SupportsIndex) -> tuple[Array, float, bool, bool, Arguments]:
        """Act on a cell. Returns the observation, reward, terminated, truncated and `info`.

        Args:
            action: A cell's number. One that the mask forbids is charged, and changes nothing.
        """
        cell = int(action) if type(action) in _WHOLE else NOWHERE
        if not (self._started and 0 <= cell < self._cells):
            self._check_started()
            cell = self._cell(action)
        return self._step(cell)

    def _step(self, action: int) -> tuple[Array, float, bool, bool, Arguments]:
        batch = self._batch
        observation, mask, (taken, reward, terminated, truncated, totals) = batch.step_one(action)
        self._steps.extend((action, taken))
        if terminated and len(batch.finish()):
            observation, mask, (_, rest, terminated, truncated, totals) = batch.step_one(SHOW)
            reward += rest
        info = {
            "action_mask": mask,
            "relocations": totals[0],
            "io_usage": totals[1],
            "distance": totals[2],
            "illegal_action": totals[3],
        }
        if batch.counts:
            info.update(zip(batch.counts, totals[4:]))  # noqa: B905 - only layouts have the last
        if batch.config.cell_costs:
            info["cell_costs"] = np.zeros(self._cells, np.float32)
            if action >= 0:  # a reset's costs join the first step's
                info["cell_costs"], batch.owed = batch.owed[0], info["cell_costs"][None]
        if self.render_mode == "human":
            self.render()
        return observation, reward, terminated, truncated, info

    def record(self) -> Record:
        """Return the episode so far, with every move and its route, ready for `json.dump`."""
        self._check_started()
        if self._midway is not None:
            raise ValueError(
                "this episode has no beginning to record: it was reset to an observation"
            )
        return self._batch.record(self._recorded().moves)

    def _recorded(self) -> Recording:
        self._recording = self._recording or Recording(self._batch, self._midway)
        self._recording.catch_up(self._steps)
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
        scene = self._batch.scene(0)
        if self.render_mode != "ansi":
            recording = self._recorded()
            if len(recording.moves) > recording.opening_moves:
                scene.route = recording.moves[-1].route
        return self._viewer.show(scene, self.metadata["render_fps"])

    def close(self) -> None:
        """Close the window, if there is one."""
        self._viewer.close()

    def _cell(self, action: SupportsIndex) -> int:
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
