"""Flow in the benchmark."""

from rstormr_baselines import Aisles, FewestBlockers, MinMax, RandomLegal

from .._cases import Case, Suite
from .lineup import Lineup

_WAVES = [
    Case(side, side, loads=loads, task="flow", wave=wave)
    for side, loads, wave in [(9, 65, 1), (9, 73, 18), (9, 81, 27), (13, 136, 1), (13, 153, 38)]
]
_REAL = [Case(side, side, task="flow", traffic="landings-later") for side in (8, 9)]
LINEUP = Lineup(
    "flow",
    {"random": RandomLegal, "min-max": MinMax, "fewest-blockers": FewestBlockers, "aisles": Aisles},
    agents=("ppo-flow",),
    references=("aisles",),
    rivals=("min-max", "fewest-blockers"),
    shown="aisles",
    suites=(Suite("flow-v1", _WAVES, 100), Suite("flow-real-v1", _REAL, 400)),
    closing_episodes=100,
    hardness=lambda yard: (yard.loads, yard.k, -yard.wave),
)
