"""R-StoRMR as a Gymnasium environment. Importing this package registers the ids."""

import gymnasium as _gym

from ._arranging import Plan, is_robust, satisfies_arrivals, store, worst_case_arrivals
from ._envs import (
    NearestLegalAction,
    Position,
    VectorNearestLegalAction,
    afterstates,
    compress,
    decode,
    expand,
)
from ._floors import LAYOUTS, Layout, random_layouts
from ._page import view
from ._records import check_record
from ._requests import History, is_bounded_perturbation, sample_requests
from ._tasks.flow import FLOW_PLANES, RStoRMRFlowEnv, RStoRMRFlowVectorEnv
from ._tasks.layout import LAYOUT_PLANES, RStoRMRLayoutEnv, RStoRMRLayoutVectorEnv
from ._tasks.retrieval import PLANES, RStoRMREnv, RStoRMRVectorEnv
from ._tasks.storage import STORAGE_PLANES, RStoRMRStorageEnv, RStoRMRStorageVectorEnv, as_storage

__all__ = [
    "FLOW_PLANES",
    "LAYOUTS",
    "LAYOUT_PLANES",
    "PLANES",
    "STORAGE_PLANES",
    "History",
    "Layout",
    "NearestLegalAction",
    "Plan",
    "Position",
    "RStoRMREnv",
    "RStoRMRFlowEnv",
    "RStoRMRFlowVectorEnv",
    "RStoRMRLayoutEnv",
    "RStoRMRLayoutVectorEnv",
    "RStoRMRStorageEnv",
    "RStoRMRStorageVectorEnv",
    "RStoRMRVectorEnv",
    "VectorNearestLegalAction",
    "afterstates",
    "as_storage",
    "check_record",
    "compress",
    "decode",
    "expand",
    "is_bounded_perturbation",
    "is_robust",
    "random_layouts",
    "sample_requests",
    "satisfies_arrivals",
    "store",
    "view",
    "worst_case_arrivals",
]


def _register(name: str, family: str = "RStoRMR", **arguments: object) -> None:
    _gym.register(
        name,
        entry_point=f"rstormr_env:{family}Env",
        vector_entry_point=f"rstormr_env:{family}VectorEnv",
        kwargs=arguments,
        # After a refused reset, the passive checker would fail every later step.
        disable_env_checker=True,
    )


_register("RStoRMR-v0")
_register("RStoRMR-Free-v0", moves="free")
_register("RStoRMR-Storage-v0", "RStoRMRStorage")
_register("RStoRMR-Flow-v0", "RStoRMRFlow")
_register("RStoRMR-Layout-v0", "RStoRMRLayout")
for _method in ("BaseS", "RobustS"):
    for _side in (9, 13, 17, 21):
        _name = f"RStoRMR-{_method}-{_side}x{_side}-v0"
        _register(_name, rows=_side, cols=_side, storage=_method.lower())
