"""The environments: their settings, the batch that they all run on, and wrappers."""

from .batch import Batch
from .player import Player, check_policy, plays_together, warn_of_other_moves
from .policy_storage import PolicyStorage, as_storage
from .retrieval_batch import RetrievalBatch
from .retrieval_env import RStoRMREnv
from .settings import WEIGHTS, RetrievalSettings, Settings, StorageSettings
from .stock_models import is_stock_model
from .storage_batch import StorageBatch
from .storage_env import RStoRMRStorageEnv
from .tasks import new_batch, settings_for
from .vector import RStoRMRStorageVectorEnv, RStoRMRVectorEnv
from .views import NO_RESET, SAME_STEP, Views
from .wrappers import NearestLegalAction, VectorNearestLegalAction

__all__ = [
    "NO_RESET",
    "SAME_STEP",
    "WEIGHTS",
    "Batch",
    "NearestLegalAction",
    "Player",
    "PolicyStorage",
    "RStoRMREnv",
    "RStoRMRStorageEnv",
    "RStoRMRStorageVectorEnv",
    "RStoRMRVectorEnv",
    "RetrievalBatch",
    "RetrievalSettings",
    "Settings",
    "StorageBatch",
    "StorageSettings",
    "VectorNearestLegalAction",
    "Views",
    "as_storage",
    "check_policy",
    "is_stock_model",
    "new_batch",
    "plays_together",
    "settings_for",
    "warn_of_other_moves",
]
