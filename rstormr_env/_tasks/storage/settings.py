"""The storage environment's arguments, checked."""

from dataclasses import dataclass
from typing import Any

from ..._envs import check_policy
from ..._heuristics import RULES
from ..._support import one_of, whole_number
from ..retrieval import OrderSettings, code_of
from .observation import COMPACT_STORAGE_PLANES, STORAGE_PLANES


@dataclass(kw_only=True)
class StorageSettings(OrderSettings):
    """The arguments of `RStoRMRStorageEnv` but `render_mode`."""

    task, planes, compact_planes = "storage", STORAGE_PLANES, COMPACT_STORAGE_PLANES

    lookahead: int | None = 0
    retrieval: Any = "impr-plus"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.lookahead is not None:
            self.lookahead = whole_number("lookahead", self.lookahead, 0)
        if isinstance(self.retrieval, str):
            one_of("retrieval", self.retrieval, RULES, "an object with predict")
        else:
            check_policy("retrieval", self.retrieval, "retrieval")

    def terms(self) -> dict[str, float]:
        """Add how many arrivals are seen, and the rule that empties the yard."""
        visible = self.cells if self.lookahead is None else min(self.lookahead + 1, self.cells)
        return super().terms() | {"visible": visible, "rule": code_of(self.retrieval, RULES)}
