"""The flow environments."""

from ..._envs import ManyYards, OneYard, with_attributes_of
from ..._requests import Traffic
from .settings import FlowSettings


@with_attributes_of(FlowSettings)
class RStoRMRFlowEnv(OneYard):
    """A yard that never empties. An action is a cell: store the arriving load, lift, or place.

    The option `events` of `reset` plays a given list, whatever the `horizon`. In it, +p is a load
    that arrives and takes place p in the plan, and −p is a request for the load at place p.
    """

    def __init__(
        self,
        rows: int = 9,
        cols: int = 9,
        k: int | None = None,
        *,
        loads: int | None = None,
        traffic: Traffic = "waves",
        wave: int | None = None,
        horizon: int | None = None,
        relocation_cost: float = 1.0,
        io_cost: float = 1.0,
        distance_cost: float = 0.0,
        observation: str = "planes",
        render_mode: str | None = None,
    ) -> None:
        super().__init__(FlowSettings.among(locals()), render_mode)


@with_attributes_of(FlowSettings)
class RStoRMRFlowVectorEnv(ManyYards):
    """Many yards that never empty, stepped and reset in one compiled call.

    Yard i plays exactly what `RStoRMRFlowEnv` plays with seed + i. It takes `num_envs`,
    `autoreset_mode`, `render_mode`, `max_episode_steps` and `threads` as `RStoRMRVectorEnv` does,
    and its other `arguments` are those of `RStoRMRFlowEnv`.
    """

    _task = "flow"
