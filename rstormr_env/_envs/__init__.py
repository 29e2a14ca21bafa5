"""The environments: their settings, the batch that they all run on, and wrappers."""

from .batch import Batch, scene_of
from .settings import WEIGHTS, Settings
from .single import RStoRMREnv
from .stepping import SAME_STEP, Views
from .vector import RStoRMRVectorEnv
from .wrappers import NearestLegalAction

__all__ = [
    "SAME_STEP",
    "WEIGHTS",
    "Batch",
    "NearestLegalAction",
    "RStoRMREnv",
    "RStoRMRVectorEnv",
    "Settings",
    "Views",
    "scene_of",
]
