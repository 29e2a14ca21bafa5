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
