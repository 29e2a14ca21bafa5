"""The retrieval environments."""

from ..._arranging import Method
from ..._envs import ManyYards, OneYard, with_attributes_of
from ..._requests import Sampler
from .settings import RetrievalSettings


@with_attributes_of(RetrievalSettings)
class RStoRMREnv(OneYard):
    """The retrieval phase of one yard. An action is a cell: lift its load, or place one there.

    The options of `reset` may fix an episode's `arrivals`, `arrangement` and `requests`.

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
        super().__init__(RetrievalSettings.among(locals()), render_mode)


@with_attributes_of(RetrievalSettings)
class RStoRMRVectorEnv(ManyYards):
    """Many yards, stepped and reset in one kernel call. It is what `gym.make_vec` returns.

    Yard i plays exactly what `RStoRMREnv` plays with seed + i.

    Args:
        num_envs: How many yards.
        autoreset_mode: A `gymnasium.vector.AutoresetMode`, or its value.
        render_mode: `"ansi"` or `"rgb_array"`.
        max_episode_steps: Cut episodes after this many steps, as `TimeLimit` does.
        threads: How many share a step. The episodes don't depend on it.
        **arguments: Those of `RStoRMREnv`.
    """

    _task = "retrieval"
