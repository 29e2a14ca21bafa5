"""Each task's settings and batch."""

from typing import Any

from .._support import one_of
from .batch import Batch
from .retrieval_batch import RetrievalBatch
from .settings import RetrievalSettings, Settings, StorageSettings
from .storage_batch import StorageBatch

_SETTINGS = {"retrieval": RetrievalSettings, "storage": StorageSettings}


def settings_for(task: str, **arguments: Any) -> Settings:
    """The checked arguments of that task's environment."""
    return _SETTINGS[one_of("task", task, _SETTINGS)](**arguments)


def new_batch(settings: Any, size: int, threads: int = 1) -> Batch:
    """Yards of the settings' task."""
    if isinstance(settings, StorageSettings):
        return StorageBatch(settings, size, threads)
    return RetrievalBatch(settings, size, threads)
