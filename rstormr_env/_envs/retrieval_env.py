"""The single retrieval environment."""

from typing import Any

import numpy as np

from .._arranging import Method
from .._records import Move, Recorder, write_record
from .._requests import Sampler
from .._rules import show_first, totals_in
from .._support import Array
from .attributes import with_attributes_of
from .instances import start_episode
from .retrieval_batch import RetrievalBatch
from .retrieval_steps import step_one
from .settings import RetrievalSettings
from .shadow import Shadow, recorder_of
from .single import OneYard


@with_attributes_of(RetrievalSettings)
class RStoRMREnv(OneYard):
    """The retrieval phase of one yard. An action is a cell: lift its load, or place one there.

    Args:
        rows: 1 to `cols`.
        cols: 3 to 64.
        k: The bound on the perturbation. The default is `cols`.
        loads: How many loads there are. The default fills the yard.
        storage: A method of `store`, or `f(arrivals, rows, cols, k, rng) -> grid`.
        perturbation: `"window"`, `"uniform"`, `"flights"`, `"flights-later"`, a `History`, or
            `f(n, k, rng) -> requests`.
        forecast: The sampler that `"fitted"` and simulated futures draw from. The default is
            `perturbation`, or `"flights"` for `"flights-later"`.
        moves: `"guided"` or `"free"`.
        relocation_cost: The reward's weight on relocations.
        io_cost: Its weight on I/O usage.
        distance_cost: Its weight on distance.
        pool: Draw from this many fixed arrangements instead of solving at each reset.
        pool_seed: Which pool.
        observation: `"planes"`, or `"compact"` for a few planes of whole numbers.
        render_mode: `"ansi"`, `"rgb_array"` or `"human"`.
    """

    _batch: RetrievalBatch

    def __init__(
        self,
        rows: int = 9,
        cols: int = 9,
        k: int | None = None,
        *,
        loads: int | None = None,
        storage: Method = "robusts",
        perturbation: Sampler = "window",
        forecast: Sampler | None = None,
        moves: str = "guided",
        relocation_cost: float = 1.0,
        io_cost: float = 1.0,
        distance_cost: float = 0.0,
        pool: int | None = None,
        pool_seed: int = 0,
        observation: str = "planes",
        render_mode: str | None = None,
    ) -> None:
        shared = rows, cols, k, loads, perturbation, relocation_cost, io_cost, distance_cost
        settings = RetrievalSettings(
            *shared,
            forecast,
            observation,
            storage=storage,
            moves=moves,
            pool=pool,
            pool_seed=pool_seed,
        )
        super().__init__(RetrievalBatch(settings, 1), render_mode)
        self._form = settings.observation_space().shape, settings.form[1]
        self._actions: list[int] = []  # the episode's legal ones
        self._shadow: Shadow | None = None
        self._midway = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start an episode. `options` may fix its `arrivals`, `arrangement` and `requests`.

        Or they give an `observation`, and the episode goes on from there with a future of its own.
        """
        given, batch = self._start(seed, options), self._batch
        self._actions, self._shadow, self._midway = [], None, "observation" in given
        if self._midway:
            recorder = Recorder(batch.planes(batch.yards["grid"][0, : self._cells]))
            self._shadow = Shadow(batch.yards.copy(), batch.workspace, recorder)
        observation, mask = np.empty(*self._form), np.empty(self._cells, np.int8)
        show_first(batch.yards, *batch.workspace, observation, mask)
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
        self._check_started()
        cell, yards, workspace = self._cell(action), self._batch.yards, self._batch.workspace
        observation, mask = np.empty(*self._form), np.empty(self._cells, np.int8)
        reward, terminated, truncated, relocations, io_usage, distance, illegal, moved = step_one(
            yards, workspace.shapes, workspace.scratches, cell, observation, mask
        )
        if moved:
            self._actions.append(cell)
        if self.render_mode == "human":
            self.render()
        info = {
            "action_mask": mask,
            "relocations": relocations,
            "io_usage": io_usage,
            "distance": distance,
            "illegal_action": illegal,
        }
        return observation, reward, terminated, truncated, info

    def record(self) -> dict[str, Any]:
        """The episode so far, with every move and its route, ready for `json.dump`."""
        self._check_started()
        if self._midway:
            raise ValueError(
                "this episode has no beginning to record: it was reset to an observation"
            )
        moves, yard, instance = self._moves(), self._batch.yards[0], self._batch.instance(0)
        instance["requests"] = instance["requests"][: yard["revealed"]]
        return write_record(self._batch.settings.k, instance, moves, totals_in(yard))

    def _moves(self) -> list[Move]:
        batch = self._batch
        if self._shadow is None:
            yards = batch.yards.copy()
            start_episode(yards, *batch.workspace, batch.instances)
            self._shadow = Shadow(yards, batch.workspace, recorder_of(batch.instance(0)))
        return self._shadow.moves_after(self._actions)
