"""The `rstormr` command. A verb imports its libraries when it runs, so `--help` is instant."""

from ._main import main

__all__ = ["main"]
