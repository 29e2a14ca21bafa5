"""Storage: filling a yard one arrival at a time, so that it is cheap to empty."""

from .env import STORAGE_TASK, PolicyStorage, RStoRMRStorageEnv, RStoRMRStorageVectorEnv, as_storage
from .observation import STORAGE_PLANES
