"""The flow environment's arguments."""

from dataclasses import KW_ONLY, dataclass

from .._envs import Config, setting
from .._requests import (
    MOST_STORES,
    TRAFFICS,
    History,
    Traffic,
    log_of_traffic,
    peak_of,
    traffic_of,
    traffic_stretches,
    usual_forecast,
)
from .._support import Array, name_of, whole_number
from .observation import COMPACT_FLOW_PLANES, FLOW_PLANES


@dataclass(frozen=True)
class FlowConfig(Config):
    """The arguments of `RStoRMRFlowEnv` but `render_mode`."""

    task, planes, compact_planes, per = "flow", FLOW_PLANES, COMPACT_FLOW_PLANES, "departures"
    log_setting = log_use = "traffic"

    k: int = setting(
        None,
        int,
        "Under waves, a request is for one of the first k + 1 places in the plan.",
        usually="`cols`",
        mixes=True,
    )
    _: KW_ONLY
    loads: int = setting(
        None,
        int,
        "The most loads that the yard holds at once.",
        usually="90% of the cells, rounded up, or on your own log its peak",
        mixes=True,
    )
    traffic: Traffic = setting(
        "waves",
        str,
        f"Where the events come from: {', '.join(TRAFFICS)}, a `History` with arrival times, or a "
        "function `f(loads, horizon, rng) -> events`.",
        functions=True,
        mixes=True,
    )
    forecast: Traffic | None = setting(
        None,
        str,
        "The traffic that futures follow, after a reset to an observation.",
        usually="`traffic`, or `landings` for `landings-later`",
        functions=True,
        in_cases=False,
        in_recipes=False,
    )
    wave: int = setting(
        None,
        int,
        "Under waves, how many loads leave the full yard before as many arrive.",
        usually="a quarter of `loads`, rounded down, or 1",
        mixes=True,
        on_logs=False,
    )
    horizon: int = setting(
        None,
        int,
        "How many loads are stored in an episode, from `loads` to a million.",
        usually="6 × `loads`",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self._settle_traffic()
        log_of_traffic(self.futures)

    def _usual_loads(self, rows: int, cols: int) -> int:
        return self._peak(rows * cols, f"a yard of {rows}x{cols}") or -(-9 * rows * cols // 10)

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
        self._fill_in(
            wave=whole_number("wave", wave, 1, self.loads),
            horizon=whole_number("horizon", horizon, self.loads, MOST_STORES),
        )
        if self.log is not None:
            traffic_of(self.log, self.loads)

    @property
    def futures(self) -> Traffic:
        """The traffic that planners may learn from."""
        return usual_forecast(self.traffic) if self.forecast is None else self.forecast

    @property
    def is_function(self) -> bool:
        """Whether a function of the user's makes the traffic."""
        return self.log is None and callable(self.traffic)

    @property
    def log(self) -> History | None:
        """The log that the traffic comes from, if there is one."""
        return log_of_traffic(self.traffic)

    def stretches(self, log: History) -> Array:
        """Cut the log into stretches for episodes of this horizon."""
        return traffic_stretches(log, self.loads, self.horizon)

    @property
    def stores(self) -> int:
        """How many loads an episode stores."""
        return self.horizon

    def terms(self) -> dict[str, float]:
        """Add the wave and the horizon."""
        return super().terms() | {"wave": self.wave, "horizon": self.horizon}
