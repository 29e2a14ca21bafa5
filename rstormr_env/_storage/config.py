"""The storage environment's arguments."""

import warnings
from dataclasses import dataclass

from .._envs import Predictor, check_policy, setting, trained_with
from .._retrieval import OrderConfig
from .._rules import RULES
from .._support import one_of
from .observation import COMPACT_STORAGE_PLANES, STORAGE_PLANES


@dataclass(frozen=True, kw_only=True)
class StorageConfig(OrderConfig):
    """The arguments of `RStoRMRStorageEnv` but `render_mode`."""

    task, planes, compact_planes = "storage", STORAGE_PLANES, COMPACT_STORAGE_PLANES

    lookahead: int | None = setting(
        0, int, "How many arrivals after this one the agent sees; `None` is every one.", none="all"
    )
    retrieval: Predictor = setting(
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

    def terms(self) -> dict[str, float]:
        """Add how many arrivals are seen."""
        visible = self.cells if self.lookahead is None else min(self.lookahead + 1, self.cells)
        return super().terms() | {"visible": visible}

    def check_fit(self, policy: object) -> None:
        """Warn of a policy that was trained to see more arrivals than it will."""
        if self.lookahead is None or self.lookahead >= self.loads - 1:
            return
        trained = trained_with(policy, "lookahead")
        if trained is None or (trained is not ... and trained > self.lookahead):
            warnings.warn(
                f"{getattr(policy, 'name', type(policy).__name__)} was trained with "
                f"lookahead={trained}, and is shown {self.lookahead} later arrivals; "
                "set the lookahead",
                stacklevel=1,
            )
