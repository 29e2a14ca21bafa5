"""Storage in the benchmark."""

from typing import Any

from rstormr_baselines import Greedy, RandomLegal
from rstormr_env import as_storage

from .._cases import Case
from .lineup import Lineup, Row

_OWN = {"task", "lookahead", "retrieval"}


def _closing(agents: dict[str, Any], yards: list[Row]) -> tuple[dict[str, Any], list[Case]]:
    """Each agent is shown as a storage method, in cases of retrieval, beside the paper's."""
    policies = [as_storage(one, name=name) for name, one in ({"greedy": Greedy()} | agents).items()]
    shared = [{key: yard[key] for key in yard.keys() - _OWN} for yard in yards]
    cases = [Case(**one, storage=way) for one in shared for way in ("bases", "robusts", *policies)]
    return {yards[0]["retrieval"]: yards[0]["retrieval"]}, cases


LINEUP = Lineup(
    "storage",
    {"random": RandomLegal, "greedy": Greedy},
    agents=("ppo-storage", "ppo-storage-v2"),
    references=("greedy",),
    rivals=(),
    shown="greedy",
    suites=(),
    closing_episodes=500,
    closing=_closing,
)
