"""The storage environment's arguments."""

import warnings
from dataclasses import dataclass
from typing import Any

from ..._envs import check_policy, trained_lookahead
from ..._heuristics import RULES
from ..._support import IN_PYTHON, one_of, setting
from ..retrieval import OrderSettings, code_of
from .observation import COMPACT_STORAGE_PLANES, STORAGE_PLANES


@dataclass(kw_only=True)
class StorageSettings(OrderSettings):
    """The arguments of `RStoRMRStorageEnv` but `render_mode`."""

    task, planes, compact_planes = "storage", STORAGE_PLANES, COMPACT_STORAGE_PLANES

    lookahead: int | None = setting(
        0, int, "How many arrivals after this one the agent sees; `None` is every one.", none="all"
    )
    retrieval: Any = setting(
        "impr-plus",
        str,
        f"The policy that empties the yard: {', '.join(RULES)}, or in Python, but not in training, "
        "an object whose `predict` takes a batch.",
    )
    orders: int = setting(
        1,
        int,
        "The last reward is the mean over this many orders of requests.",
        least=1,
        most=10**4,
        in_cases=False,
        in_recipes=False,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.retrieval, str):
            one_of("retrieval", self.retrieval, RULES, "an object with predict")
        else:
            check_policy("retrieval", self.retrieval, "retrieval")

    @property
    def empties_apart(self) -> bool:
        """Whether a filled yard is emptied by a call of its own, and not within the last store."""
        return self.cell_costs or self.orders > 1 or not isinstance(self.retrieval, str)

    @property
    def is_aided(self) -> bool:
        """It is also if the yard is emptied apart."""
        return self.choices_only or self.empties_apart

    @property
    def rule(self) -> int:
        """The number by which kernels know the policy that empties the yard."""
        return code_of(self.retrieval, RULES)

    def terms(self) -> dict[str, float]:
        """Add how many arrivals are seen, and the rule that empties the yard."""
        visible = self.cells if self.lookahead is None else min(self.lookahead + 1, self.cells)
        rule = IN_PYTHON if self.empties_apart else self.rule
        return super().terms() | {"visible": visible, "rule": rule}

    def columns(self) -> dict[str, Any]:
        """Spell out a look-ahead of None."""
        return super().columns() | ({"lookahead": "all"} if self.lookahead is None else {})

    def check_fit(self, policy: Any) -> None:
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
