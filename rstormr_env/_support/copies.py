"""Objects that are safe to unpickle from shared memory."""

from typing import Any

import numpy as np


def _own(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.copy()
    if isinstance(value, tuple) and hasattr(value, "_make"):
        return value._make(map(_own, value))
    return value


class OwnsArrays:
    """Copies its arrays when it is unpickled.

    Pickle 5 may give every copy the same buffers, and kernels write even to read-only ones.
    """

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: _own(value) for name, value in state.items()})
