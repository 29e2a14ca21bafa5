"""The retrieval environments."""

from ..._arranging import Method
from ..._envs import ManyYards, OneYard, with_attributes_of
from ..._requests import Sampler
from .settings import RetrievalSettings


@with_attributes_of(RetrievalSettings)
class RStoRMREnv(OneYard):
    """The retrieval phase of one yard. An action is a cell: lift its load, or place one there.

    The options of `reset` may fix an episode's `arrivals`, `arrangement` and `requests`.
    """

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
        cell_costs: bool = False,
        choices_only: bool = False,
        render_mode: str | None = None,
    ) -> None:
        super().__init__(RetrievalSettings.among(locals()), render_mode)


@with_attributes_of(RetrievalSettings)
class RStoRMRVectorEnv(ManyYards):
    """Many yards, stepped and reset in one kernel call. It is what `gym.make_vec` returns.

    Yard i plays exactly what `RStoRMREnv` plays with seed + i. The yards share any `pool`.

    Args:
        num_envs: How many yards.
        autoreset_mode: A `gymnasium.vector.AutoresetMode`, or its value.
        render_mode: `"ansi"` or `"rgb_array"`.
        max_episode_steps: Cut episodes after this many steps, as `TimeLimit` does.
        threads: How many share a step. The episodes don't depend on it, and copies and forked
            children go on working.
        **arguments: Those of `RStoRMREnv`.
    """

    _task = "retrieval"
