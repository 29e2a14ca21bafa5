"""R-StoRMR as a Gymnasium environment. Importing this package registers the ids."""

from ._arranging import Plan, is_robust, satisfies_arrivals, store, worst_case_arrivals
from ._envs import Position, afterstates, compress, decode, expand, outcomes
from ._floors import LAYOUTS, Layout, random_layouts
from ._flow import FLOW_PLANES, RStoRMRFlowEnv, RStoRMRFlowVectorEnv
from ._layout import LAYOUT_PLANES, RStoRMRLayoutEnv, RStoRMRLayoutVectorEnv
from ._registry import register_all as _register_all
from ._replay import check_record
from ._requests import History, is_bounded_perturbation, sample_requests
from ._retrieval import PLANES, RStoRMREnv, RStoRMRVectorEnv
from ._storage import STORAGE_PLANES, RStoRMRStorageEnv, RStoRMRStorageVectorEnv, as_storage
from ._viewer import view
from ._wrappers import NearestLegalAction, VectorNearestLegalAction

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
    "outcomes",
    "random_layouts",
    "sample_requests",
    "satisfies_arrivals",
    "store",
    "view",
    "worst_case_arrivals",
]

_register_all()
