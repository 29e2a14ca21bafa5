"""The storage environment's arguments."""

import warnings
from dataclasses import dataclass
from typing import Any

from ..._envs import check_policy, trained_lookahead
from ..._heuristics import RULES
from ..._support import one_of, setting
from ..retrieval import OrderSettings, code_of
from .observation import COMPACT_STORAGE_PLANES, STORAGE_PLANES


@dataclass(kw_only=True)
class StorageSettings(OrderSettings):
    """The arguments of `RStoRMRStorageEnv` but `render_mode`."""

    task, planes, compact_planes = "storage", STORAGE_PLANES, COMPACT_STORAGE_PLANES
    unscaled_planes = "label", "k", "arriving", "queue", "loads"

    lookahead: int | None = setting(
        0, int, "How many arrivals after this one the agent sees; `None` is every one.", none="all"
    )
    retrieval: Any = setting(
        "impr-plus",
        str,
        f"The policy that empties the yard: {', '.join(RULES)}, or in Python, but not in training, "
        "an object whose `predict` takes a batch.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.retrieval, str):
            one_of("retrieval", self.retrieval, RULES, "an object with predict")
        else:
            check_policy("retrieval", self.retrieval, "retrieval")

    def terms(self) -> dict[str, float]:
        """Add how many arrivals are seen, and the rule that empties the yard."""
        visible = self.cells if self.lookahead is None else min(self.lookahead + 1, self.cells)
        return super().terms() | {"visible": visible, "rule": code_of(self.retrieval, RULES)}

    def columns(self) -> dict[str, Any]:
        """Spell out a look-ahead of None."""
        return super().columns() | ({"lookahead": "all"} if self.lookahead is None else {})

    def warn_of_misfit(self, policy: Any) -> None:
        """Warn of a policy that was trained to see more arrivals than it will."""
        if self.lookahead is None or self.lookahead >= self.loads - 1:
            return
        trained = trained_lookahead(policy)
        if trained is None or (trained is not ... and trained > self.lookahead):
            warnings.warn(
                f"{getattr(policy, 'name', type(policy).__name__)} was trained with "
                f"lookahead={trained}, and is shown {self.lookahead} later arrivals; "
                "set the lookahead",
                stacklevel=1,
            )
