"""The environments on floor plans."""

from collections.abc import Sequence

from ..._envs import with_attributes_of
from ..._floors import Layout
from ..._requests import Traffic
from ..flow import ManyWithTraffic, WithTraffic
from .settings import LayoutSettings


@with_attributes_of(LayoutSettings)
class RStoRMRLayoutEnv(WithTraffic):
    """Flow on any floor plan. An action is a cell: store a load, lift, place, or bring one back.

    From a list of layouts, each reset draws one, and all are padded with walls to one shape.
    `reset` takes the options of `RStoRMRFlowEnv`. Given `events` must fit every layout of a list.
    """

    def __init__(
        self,
        layout: Layout | str | Sequence[Layout | str] = "pillars",
        *,
        fill: float | None = None,
        loads: int | None = None,
        k: int | None = None,
        traffic: Traffic = "waves",
        wave: int | None = None,
        horizon: int | None = None,
        relocation_cost: float = 1.0,
        io_cost: float = 1.0,
        distance_cost: float = 0.0,
        observation: str = "planes",
        cell_costs: bool = False,
        choices_only: bool = False,
        render_mode: str | None = None,
    ) -> None:
        super().__init__(LayoutSettings.among(locals()), render_mode)


@with_attributes_of(LayoutSettings)
class RStoRMRLayoutVectorEnv(ManyWithTraffic):
    """Many yards on floor plans, stepped and reset in one compiled call.

    Yard i plays exactly what `RStoRMRLayoutEnv` plays with seed + i, so with a list of layouts each
    draws its own. It takes `num_envs`, `autoreset_mode`, `render_mode`, `max_episode_steps` and
    `threads` as `RStoRMRVectorEnv` does, and its other `arguments` are the single environment's.
    """

    _task = "layout"
