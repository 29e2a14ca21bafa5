"""Kernels keep their state in records with named fields, each held in a NumPy structured array.

A record reaches a kernel as one pointer, with no reference counting, and copies or pickles as
plain bytes. Its arrays have room for the largest yard, so one compilation serves every size.
"""

from typing import Annotated, Any, get_args, get_type_hints

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

MAX_SIDE = 64
MAX_CELLS = (MAX_SIDE + 1) * MAX_SIDE
PerCell = Annotated[Array, np.int16, (MAX_CELLS,)]


def dtype_of(record: type) -> np.dtype[Any]:
    """The structured dtype that a record's annotations describe. Records may hold records."""
    fields: list[Any] = []
    for name, hint in get_type_hints(record, include_extras=True).items():
        if get_args(hint):
            fields.append((name, *get_args(hint)[1:]))
        else:
            fields.append((name, dtype_of(hint) if get_type_hints(hint) else hint))
    return np.dtype(fields, align=True)
