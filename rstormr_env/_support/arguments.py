"""Checks on single arguments. Each error names the argument, its value and what would work."""

import importlib
import math
import numbers
import reprlib
from collections.abc import Collection
from types import ModuleType
from typing import Any

import numpy as np

from .jit import MAX_SIDE, Array


def plain(value: Any) -> Any:
    """`value` in Python's own types, with a tuple for any list of values."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    return tuple(map(plain, value)) if isinstance(value, list | tuple | range) else value


def name_of(choice: object) -> str:
    """What tables call a storage method, a sampler or a traffic."""
    return choice if isinstance(choice, str) else getattr(choice, "__name__", type(choice).__name__)


def whole_number(name: str, value: Any, least: int, most: int | None = None) -> int:
    """`value` as an int within the limits."""
    whole = isinstance(value, int | np.integer) and not isinstance(value, bool)
    if not whole or value < least or (most is not None and value > most):
        wanted = f"{least} or more" if most is None else f"from {least} to {most}"
        raise ValueError(f"{name} must be a whole number, {wanted}; got {value!r}")
    return int(value)


def amount(name: str, value: Any, *, positive: bool = False, most: float | None = None) -> float:
    """`value` as a finite float that is not negative."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    most = math.inf if most is None else most
    if not real or not math.isfinite(value) or not 0 <= value <= most or (positive and value == 0):
        wanted = "above 0" if positive else "0 or more"
        wanted += f" and at most {most:g}" if most < math.inf else ""
        raise ValueError(f"{name} must be a finite number, {wanted}; got {value!r}")
    return float(value)


def yes_or_no(name: str, value: Any) -> bool:
    """`value` as a bool."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be true or false; got {value!r}")
    return bool(value)


def one_of(name: str, value: Any, choices: Collection[str], otherwise: str = "") -> str:
    """`value` as one of the names."""
    if not isinstance(value, str) or value not in choices:
        wanted = ", ".join(map(repr, choices)) + (f", or {otherwise}" if otherwise else "")
        raise ValueError(f"unknown {name} {value!r}; choose from {wanted}")
    return value


def simulated_shape(rows: Any, cols: Any) -> tuple[int, int]:
    """The shape of a yard that the rules of retrieval can play."""
    cols, rows = whole_number("cols", cols, 3, MAX_SIDE), whole_number("rows", rows, 1, MAX_SIDE)
    if rows > cols:
        raise ValueError(
            f"rows must be at most cols, or the I/O row may not hold the blockers; "
            f"got rows={rows}, cols={cols}. A yard of any depth is a layout, for RStoRMR-Layout-v0"
        )
    return rows, cols


def check_simulated(method: str, rows: int, cols: int) -> None:
    """Raise if a storage method that plays yards out is given one that can't be."""
    if rows > cols:
        raise ValueError(
            f"{method} simulates retrieval, so it takes no yard that is deeper than it is wide; "
            f"got {rows} × {cols}, so try 'annealed'"
        )


def _integers(name: str, value: Any, dimensions: int) -> Array:
    wanted = "a list of" if dimensions == 1 else "rows of equal length, of"
    problem = f"{name} must be {wanted} whole numbers; got "
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(problem + reprlib.repr(value)) from None
    if array.size == 0:
        raise ValueError(f"{name} is empty; it needs at least one load")
    if array.ndim != dimensions or array.dtype.kind not in "iu":
        raise ValueError(problem + " ".join(reprlib.repr(value).split()))
    return array.astype(np.int64)


def list_of_numbers(name: str, value: Any) -> Array:
    """`value` as one or more whole numbers."""
    return _integers(name, value, 1)


def _check_labels(name: str, labels: Array, loads: int | None) -> None:
    values, counts = np.unique(labels, return_counts=True)
    if (counts > 1).any():
        raise ValueError(f"load {values[counts > 1][0]} is repeated in {name}; give each load once")
    if loads is not None and len(labels) != loads:
        raise ValueError(f"{name} has {len(labels)} loads, but the yard is set to loads={loads}")
    if len(labels) == 0:
        raise ValueError(f"{name} is empty; it needs at least one load")
    if values[0] < 1 or values[-1] > len(labels):
        stray = values[0] if values[0] < 1 else values[-1]
        raise ValueError(f"{name} has load {stray}; its loads must be 1 to {len(labels)}")


def order_of_loads(name: str, value: Any, loads: int | None = None) -> Array:
    """`value` as a permutation of 1..n."""
    order = _integers(name, value, 1)
    _check_labels(name, order, loads)
    return order


def grid_of_numbers(name: str, value: Any, shape: tuple[int, int] | None = None) -> Array:
    """`value` as whole numbers in the shape of a yard."""
    grid = _integers(name, value, 2)
    got = "{} × {}".format(*grid.shape)
    if shape is not None and grid.shape != shape:
        raise ValueError(f"{name} is {got}; it must be rows × cols, {shape[0]} × {shape[1]}")
    if max(grid.shape) > MAX_SIDE:
        raise ValueError(f"{name} is {got}; a yard is at most {MAX_SIDE} × {MAX_SIDE}")
    return grid


def grid_of_loads(
    name: str, value: Any, shape: tuple[int, int] | None = None, loads: int | None = None
) -> Array:
    """`value` as a grid that holds each of 1..n once, and 0 elsewhere."""
    grid = grid_of_numbers(name, value, shape)
    _check_labels(name, grid[grid != 0], loads)
    return grid


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this needs the {extra!r} extra ({error}); "
            f'in a clone of rstormr-env, run: pip install ".[{extra}]"'
        ) from error
