"""The storage environments."""

from typing import Any

from ..._envs import ManyYards, OneYard, with_attributes_of
from ..._requests import Sampler
from .settings import StorageSettings


@with_attributes_of(StorageSettings)
class RStoRMRStorageEnv(OneYard):
    """The storage phase of one yard. An action is the cell that the arriving load goes to.

    The last step also empties the yard, and is charged for that. The options of `reset` may fix
    an episode's `arrivals` and `requests`.
    """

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
        cell_costs: bool = False,
        choices_only: bool = False,
        orders: int = 1,
        render_mode: str | None = None,
    ) -> None:
        super().__init__(StorageSettings.among(locals()), render_mode)


@with_attributes_of(StorageSettings)
class RStoRMRStorageVectorEnv(ManyYards):
    """Many yards to fill, stepped and reset in one compiled call.

    Yard i plays exactly what `RStoRMRStorageEnv` plays with seed + i. It takes `num_envs`,
    `autoreset_mode`, `render_mode`, `max_episode_steps` and `threads` as `RStoRMRVectorEnv` does,
    and its other `arguments` are those of `RStoRMRStorageEnv`.
    """

    _task = "storage"
