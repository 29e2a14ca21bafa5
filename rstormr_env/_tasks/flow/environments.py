"""The flow environments."""

from typing import cast

from ..._envs import ManyYards, OneYard, with_attributes_of
from ..._requests import Traffic
from ..._support import Array
from .batch import FlowBatch
from .settings import FlowSettings


class WithTraffic(OneYard):
    """A single environment whose batch is flow's, or is built on it."""

    def upcoming(self, count: int) -> Array:
        """Return the events that follow the present one, for a critic or a hindsight method.

        It changes nothing. A policy that reads them can't be compared with those that don't, so in
        a benchmark it raises.

        Args:
            count: How many. They go on past the `horizon`, and are 0 once the traffic has run out.
        """
        self._check_started()
        return cast(FlowBatch, self._batch).upcoming(count)[0]


class ManyWithTraffic(ManyYards):
    """The same, as a vector."""

    _by_yard = (*ManyYards._by_yard, "upcoming")

    def upcoming(self, count: int) -> Array:
        """Return each yard's next `count` events, as a row of what a single environment returns."""
        self._check_started()
        return self._batch.upcoming(count)


@with_attributes_of(FlowSettings)
class RStoRMRFlowEnv(WithTraffic):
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
        cell_costs: bool = False,
        choices_only: bool = False,
        render_mode: str | None = None,
    ) -> None:
        super().__init__(FlowSettings.among(locals()), render_mode)


@with_attributes_of(FlowSettings)
class RStoRMRFlowVectorEnv(ManyWithTraffic):
    """Many yards that never empty, stepped and reset in one compiled call.

    Yard i plays exactly what `RStoRMRFlowEnv` plays with seed + i. It takes `num_envs`,
    `autoreset_mode`, `render_mode`, `max_episode_steps` and `threads` as `RStoRMRVectorEnv` does,
    and its other `arguments` are those of `RStoRMRFlowEnv`.
    """

    _task = "flow"
