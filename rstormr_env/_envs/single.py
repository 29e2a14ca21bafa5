"""The single Gymnasium environment."""

import operator
from typing import Any

import gymnasium as gym
import numpy as np

from .._drawing import Viewer
from .._records import Move, Recorder, write_record
from .._requests import Sampler
from .._rules import PLANES, show_first, totals_in
from .._storage import Method
from .._support import Array
from .instances import start_episode
from .retrieval_batch import RetrievalBatch
from .retrieval_steps import step_one
from .settings import Settings
from .shadow import Shadow, recorder_of


class RStoRMREnv(gym.Env[Array, Any]):
    """The retrieval phase of one yard. An action is a cell: lift its load, or place one there.

    Args:
        rows: 1 to `cols`.
        cols: 3 to 64.
        k: The bound on the perturbation. The default is `cols`.
        loads: How many loads there are. The default fills the yard.
        storage: A method of `store`, or `f(arrivals, rows, cols, k, rng) -> grid`.
        perturbation: `"window"`, `"uniform"`, or `f(n, k, rng) -> requests`.
        moves: `"guided"` or `"free"`.
        relocation_cost: The reward's weight on relocations.
        io_cost: Its weight on I/O usage.
        distance_cost: Its weight on distance.
        pool: Draw from this many fixed arrangements instead of solving at each reset.
        pool_seed: Which pool.
        render_mode: `"ansi"`, `"rgb_array"` or `"human"`.
    """

    metadata: dict[str, Any] = {  # noqa: RUF012
        "render_modes": ["ansi", "rgb_array", "human"],
        "render_fps": 2,
    }

    def __init__(
        self,
        rows: int = 9,
        cols: int = 9,
        k: int | None = None,
        *,
        loads: int | None = None,
        storage: Method = "robusts",
        perturbation: Sampler = "window",
        moves: str = "guided",
        relocation_cost: float = 1.0,
        io_cost: float = 1.0,
        distance_cost: float = 0.0,
        pool: int | None = None,
        pool_seed: int = 0,
        render_mode: str | None = None,
    ) -> None:
        weights = relocation_cost, io_cost, distance_cost
        settings = Settings(
            rows, cols, k, loads, storage, perturbation, moves, *weights, pool, pool_seed
        )
        self._viewer = Viewer(render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        self.observation_space = settings.observation_space()
        self.action_space = gym.spaces.Discrete(settings.cells)
        self._batch = RetrievalBatch(settings, 1)
        self._cells = settings.cells
        self._flat_shape = len(PLANES), settings.cells
        self._shape = self.observation_space.shape
        self._seeded = False
        self._actions: list[int] | None = None  # the episode's legal ones; None before a reset
        self._shadow: Shadow | None = None
        self._midway = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start an episode. `options` may fix its `arrivals`, `arrangement` and `requests`.

        Or they give an `observation`, and the episode goes on from there with a future of its own.
        """
        batch = self._batch
        given = batch.check_options(options)
        super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed)
        if seed is not None or not self._seeded:
            known = self.np_random_seed
            batch.seed([0], [known if known >= 0 else int(self.np_random.integers(2**63))])
            self._seeded = True
        self._actions = None  # a user's function may raise, and leave half an instance
        batch.reset(0, given)
        self._actions, self._shadow, self._midway = [], None, "observation" in given
        if self._midway:
            recorder = Recorder(batch.planes(batch.yards["grid"][0, : self._cells]))
            self._shadow = Shadow(batch.yards.copy(), batch.workspace, recorder)
        observation, mask = show_first(batch.yards, batch.workspace)
        if self.render_mode == "human":
            self.render()
        return observation, {
            "action_mask": mask,
            "relocations": 0,
            "io_usage": 0,
            "distance": int(batch.yards["distance"][0]),
            "illegal_action": False,
        }

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """Lift or place. An illegal action is charged and changes nothing."""
        actions, cell = self._history(), self._cell(action)
        observation, mask = np.empty(self._flat_shape, np.float32), np.empty(self._cells, np.int8)
        reward, terminated, truncated, relocations, io_usage, distance, illegal, moved = step_one(
            self._batch.yards, *self._batch.workspace, cell, observation, mask
        )
        if moved:
            actions.append(cell)
        if self.render_mode == "human":
            self.render()
        info = {
            "action_mask": mask,
            "relocations": relocations,
            "io_usage": io_usage,
            "distance": distance,
            "illegal_action": illegal,
        }
        return observation.reshape(self._shape), reward, terminated, truncated, info

    def action_masks(self) -> Array:
        """The legal actions as booleans, for sb3-contrib."""
        self._history()
        return self._batch.masks()[0]

    def record(self) -> dict[str, Any]:
        """The episode so far, with every move and its route, ready for `json.dump`."""
        if self._midway:
            raise ValueError(
                "this episode has no beginning to record: it was reset to an observation"
            )
        moves, yard, instance = self._moves(), self._batch.yards[0], self._batch.instance(0)
        instance["requests"] = instance["requests"][: yard["revealed"]]
        return write_record(self._batch.settings.k, instance, moves, totals_in(yard))

    def _moves(self) -> list[Move]:
        actions, batch = self._history(), self._batch
        if self._shadow is None:
            yards = batch.yards.copy()
            start_episode(yards, *batch.workspace, batch.instances)
            self._shadow = Shadow(yards, batch.workspace, recorder_of(batch.instance(0)))
        return self._shadow.moves_after(actions)

    def render(self) -> Any:
        """The yard as text or as a picture, by `render_mode`."""
        if self.render_mode is None:
            return None
        moves = [] if self.render_mode == "ansi" else self._moves()
        self._history()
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
            raise ValueError(f"action must be a cell from 0 to {self._cells - 1}; got {action!r}")
        return cell

    def _history(self) -> list[int]:
        if self._actions is None:
            raise gym.error.ResetNeeded("there is no episode yet; call reset first")
        return self._actions
