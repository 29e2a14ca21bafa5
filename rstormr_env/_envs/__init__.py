"""The environments: their settings, the batch that they all run on, and wrappers."""

from .batch import Batch
from .retrieval_batch import RetrievalBatch
from .settings import WEIGHTS, Settings
from .single import RStoRMREnv
from .vector import RStoRMRVectorEnv
from .views import SAME_STEP, Views
from .wrappers import NearestLegalAction

__all__ = [
    "SAME_STEP",
    "WEIGHTS",
    "Batch",
    "NearestLegalAction",
    "RStoRMREnv",
    "RStoRMRVectorEnv",
    "RetrievalBatch",
    "Settings",
    "Views",
]
