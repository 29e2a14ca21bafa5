"""The single storage environment."""

from typing import Any

import numpy as np

from .._records import Move, Recorder, write_record
from .._requests import Sampler
from .._rules import totals_in
from .._support import Array
from .attributes import with_attributes_of
from .settings import StorageSettings
from .shadow import recorder_of
from .single import OneYard
from .storage_batch import StorageBatch
from .views import NO_RESET, Views


@with_attributes_of(StorageSettings)
class RStoRMRStorageEnv(OneYard):
    """The storage phase of one yard. An action is the cell that the arriving load goes to.

    The last step also empties the yard, and is charged for that.

    Args:
        rows: 1 to `cols`.
        cols: 3 to 64.
        k: The bound on the perturbation. The default is `cols`.
        loads: How many loads there are. The default fills the yard.
        lookahead: How many arrivals after this one are seen. None is all of them.
        retrieval: `"impr-plus"`, `"impr"`, `"baser"`, or an object whose `predict` takes batches.
        perturbation: A sampler, as for `RStoRMREnv`.
        forecast: The sampler that planners may learn from. Episodes don't depend on it.
        relocation_cost: The reward's weight on relocations.
        io_cost: Its weight on I/O usage.
        distance_cost: Its weight on distance.
        observation: `"planes"`, or `"compact"` for a few planes of whole numbers.
        render_mode: `"ansi"`, `"rgb_array"` or `"human"`.
    """

    _batch: StorageBatch

    def __init__(
        self,
        rows: int = 9,
        cols: int = 9,
        k: int | None = None,
        *,
        loads: int | None = None,
        lookahead: int | None = 0,
        retrieval: Any = "impr-plus",
        perturbation: Sampler = "window",
        forecast: Sampler | None = None,
        relocation_cost: float = 1.0,
        io_cost: float = 1.0,
        distance_cost: float = 0.0,
        observation: str = "planes",
        render_mode: str | None = None,
    ) -> None:
        shared = rows, cols, k, loads, perturbation, relocation_cost, io_cost, distance_cost
        settings = StorageSettings(
            *shared, forecast, observation, lookahead=lookahead, retrieval=retrieval
        )
        super().__init__(StorageBatch(settings, 1), render_mode)
        self._recorder: Recorder | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start an episode. `options` may fix its `arrivals` and `requests`."""
        self._start(seed, options)
        self._recorder = None
        return self._shown(self._batch.show())

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """Store the arriving load. An illegal action is charged and changes nothing."""
        self._check_started()
        outcomes, views, _ = self._batch.step([self._cell(action)], NO_RESET)
        reward, terminated, truncated = (values.item() for values in outcomes)
        observation, info = self._shown(views)
        return observation, reward, terminated, truncated, info

    def record(self) -> dict[str, Any]:
        """The episode so far, with every move of both phases, ready for `json.dump`."""
        self._check_started()
        batch, instance = self._batch, self._batch.instance(0)
        moves = (
            batch.retrieval_moves(recorder_of(instance)) if instance["requests"] else self._moves()
        )
        if len(instance["arrivals"]) < batch.settings.loads:
            instance["loads"] = batch.settings.loads
        return write_record(batch.settings.k, instance, moves, totals_in(batch.yards[0]))

    def _moves(self) -> list[Move]:
        yard, (rows, cols) = self._batch.yards[0], self._batch.settings.shape
        self._recorder = self._recorder or Recorder(np.zeros((rows + 1, cols)))
        for load in self._batch.instances["arrivals"][
            0, len(self._recorder.moves) : yard["stored"]
        ]:
            self._recorder.store(int(load), int(yard["cell_of"][load]))
        return self._recorder.moves

    def _shown(self, views: Views) -> tuple[Array, dict[str, Any]]:
        if self.render_mode == "human":
            self.render()
        info = {
            key: values.item() for key, values in zip(Views._fields[2:], views[2:], strict=True)
        }
        return self._batch.planes(views.observations[0]), {
            "action_mask": views.action_mask[0],
            **info,
        }
