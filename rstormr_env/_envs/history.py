"""A single environment's episode so far, as plain moves."""

from collections.abc import Iterator

from .._rules import NOWHERE, show_first
from .batch import Batch
from .instances import start_episode
from .stepping import step_one


def moves_made(batch: Batch, actions: list[int]) -> Iterator[tuple[int, int]]:
    """Replay the actions. Yields each move's load and goal, with NOWHERE for a retrieval."""
    yards, loads = batch.yards[:1].copy(), batch.settings.loads
    yard, retrieved = yards[0], 0
    unseen = show_first(batch.yards, batch.workspace)  # arrays for the steps to write to
    start_episode(yards, *batch.workspace, batch.instances)
    for action in [None, *actions]:
        if action is not None:
            if yard["lifted"] != NOWHERE:
                yield int(yard["grid"][yard["lifted"]]), action
            step_one(yards, *batch.workspace, action, *unseen)
        for load in yard["requests"][retrieved : loads - yard["left"]].tolist():
            yield load, NOWHERE
        retrieved = loads - yard["left"]
