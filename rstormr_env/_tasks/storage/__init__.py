"""Storage: filling a yard one arrival at a time, so that it is cheap to empty."""

from ..._envs import Task
from ..retrieval import SCORE
from .batch import StorageBatch
from .environments import RStoRMRStorageEnv, RStoRMRStorageVectorEnv
from .observation import STORAGE_PLANES, position
from .policies import PolicyStorage, as_storage
from .recording import StorageRecording
from .settings import StorageSettings

TASK = Task(
    "RStoRMR-Storage-v0",
    StorageSettings,
    SCORE,
    StorageBatch,
    StorageRecording,
    position,
    RStoRMRStorageEnv,
)
