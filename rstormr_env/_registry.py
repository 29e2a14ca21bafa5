"""The tasks, and their ids in Gymnasium."""

import gymnasium as gym

from ._envs import Task, add_task
from ._flow import FLOW
from ._layout import LAYOUT
from ._retrieval import RETRIEVAL
from ._storage import STORAGE_TASK


def _register(name: str, task: Task, **arguments: object) -> None:
    family = f"rstormr_env:{task.environment.__name__.removesuffix('Env')}"
    gym.register(
        name,
        entry_point=f"{family}Env",
        vector_entry_point=f"{family}VectorEnv",
        kwargs=arguments,
        # After a refused reset, the passive checker would fail every later step.
        disable_env_checker=True,
    )


def register_all() -> None:
    """Make every task known to shared code, and every id to Gymnasium."""
    for task in RETRIEVAL, STORAGE_TASK, FLOW, LAYOUT:
        add_task(task)
        _register(task.id, task)
    _register("RStoRMR-Free-v0", RETRIEVAL, moves="free")
    for method in "BaseS", "RobustS":
        for side in 9, 13, 17, 21:
            name = f"RStoRMR-{method}-{side}x{side}-v0"
            _register(name, RETRIEVAL, rows=side, cols=side, storage=method.lower())
