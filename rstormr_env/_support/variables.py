"""Environment variables that a library needs for a moment."""

import contextlib
import os
from collections.abc import Iterator


@contextlib.contextmanager
def environment_variable(name: str, value: str, *, force: bool = False) -> Iterator[None]:
    """Set a variable, and put it back afterwards. The user's own value wins, unless `force`."""
    users = os.environ.get(name)
    os.environ[name] = value if force or users is None else users
    try:
        yield
    finally:
        if users is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = users
