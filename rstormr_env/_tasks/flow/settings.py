"""The flow environment's arguments."""

from dataclasses import dataclass
from typing import Any, Self

from ..._envs import DENSITY, K_RATIO, Settings
from ..._requests import (
    MOST_STORES,
    TRAFFICS,
    History,
    Traffic,
    hold_out_end,
    log_of_traffic,
    peak_of,
    traffic_of,
    traffic_stretches,
)
from ..._support import Array, Ratio, amount, name_of, setting, simulated_shape, whole_number
from .observation import COMPACT_FLOW_PLANES, FLOW_PLANES

_WAVE_RATIO = Ratio(
    "wave_ratio",
    "In place of `wave`: shares of `loads`, where 0 gives one load.",
    lambda share, yard: max(1, int(amount("wave_ratio", share, most=1) * yard.loads)),
)


@dataclass(kw_only=True)
class FlowSettings(Settings):
    """The arguments of `RStoRMRFlowEnv` but `render_mode`."""

    __slots__ = ("_following",)  # which keeps it out of `vars`, where only arguments belong
    task, planes, compact_planes = "flow", FLOW_PLANES, COMPACT_FLOW_PLANES
    log_setting, log_use = "traffic", "traffic"

    k: Any = setting(
        None,
        int,
        "Under waves, a request is for one of the first k + 1 places in the plan.",
        usually="`cols`",
        mixes=True,
        ratio=K_RATIO,
    )
    loads: Any = setting(
        None,
        int,
        "The most loads that the yard holds at once.",
        usually="90% of the cells, rounded up, or on your own log its peak",
        mixes=True,
        ratio=DENSITY,
    )
    traffic: Traffic = setting(
        "waves",
        str,
        f"Where the events come from: {', '.join(TRAFFICS)}, a `History` with arrival times, or a "
        "function `f(loads, horizon, rng) -> events`.",
        functions=True,
        mixes=True,
    )
    wave: Any = setting(
        None,
        int,
        "Under waves, how many loads leave the full yard before as many arrive.",
        usually="a quarter of `loads`, rounded down, or 1",
        mixes=True,
        ratio=_WAVE_RATIO,
        on_logs=False,
    )
    horizon: Any = setting(
        None,
        int,
        "How many loads are stored in an episode, from `loads` to a million.",
        usually="6 × `loads`",
    )

    def __post_init__(self) -> None:
        derived = "loads", "wave", "horizon"
        self._following = [name for name in derived if getattr(self, name) is None]
        super().__post_init__()
        self._settle_traffic()

    def _settle_size(self) -> None:
        if self.loads is None:
            rows, cols = simulated_shape(self.rows, self.cols)
            peak = self._peak(rows * cols, f"a yard of {rows}x{cols}")
            self.loads = peak or -(-9 * rows * cols // 10)
        super()._settle_size()

    def _peak(self, area: int, yard: str, settled_by: str = "loads") -> int | None:
        """Give the peak of a user's log, if there is one, and raise unless it fits this area."""
        if (peak := peak_of(self.log)) is not None and peak > area:
            raise ValueError(
                f"the log {name_of(self.traffic)!r} has up to {peak:,} loads at once, and {yard} "
                f"has {area:,} cells. Choose a larger yard. Or set `{settled_by}`, which turns "
                "away any load that finds the yard full"
            )
        return peak

    def _settle_traffic(self) -> None:
        wave = max(1, self.loads // 4) if self.wave is None else self.wave
        horizon = 6 * self.loads if self.horizon is None else self.horizon
        self.wave = whole_number("wave", wave, 1, self.loads)
        self.horizon = whole_number("horizon", horizon, self.loads, MOST_STORES)
        if self.log is not None:
            traffic_of(self.log, self.loads)

    @property
    def is_function(self) -> bool:
        """Whether a function of the user's makes the traffic."""
        return self.log is None and callable(self.traffic)

    @property
    def log(self) -> History | None:
        """The log that the traffic comes from, if there is one."""
        return log_of_traffic(self.traffic)

    def stretches(self, log: History) -> Array:
        """Cut it for episodes of this horizon."""
        return traffic_stretches(log, self.loads, self.horizon)

    @property
    def stores(self) -> int:
        """The horizon."""
        return self.horizon

    def for_training(self, *, held_out: bool = False) -> Self:
        """Give the settings with a log's start, or with its end, which is held out to validate."""
        return self if self.log is None else self._replace(traffic=hold_out_end(self.log)[held_out])

    def terms(self) -> dict[str, float]:
        """Add the wave and the horizon."""
        return super().terms() | {"wave": self.wave, "horizon": self.horizon}

    def _replace(self, **changes: Any) -> Self:
        """A setting that was never given goes on following those that its default comes from."""
        return super()._replace(**dict.fromkeys(self._following) | changes)
