"""The `rstormr` command, with a file for each verb."""

from ._main import main

__all__ = ["main"]
