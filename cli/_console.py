"""Messages and signals while a verb runs."""

import codecs
import contextlib
import io
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from typing import Any

import click

_PLAIN = {"±": "+-", "×": "x", "·": "-", "−": "-", "–": "-", "≤": "<=", "≥": ">=", "…": "..."}


class Terminated(KeyboardInterrupt):
    """SIGTERM, raised as Ctrl-C is, so that the same cleaning up follows."""


def say(message: object) -> None:
    """One line on stderr."""
    click.echo(f"rstormr: {' '.join(str(message).split())}", err=True)


def _spell_out(error: Any) -> tuple[str, int]:
    mark = error.object[error.start]
    return _PLAIN.get(mark) or ascii(mark)[1:-1], error.start + 1


def _terminate(*_: object) -> None:
    raise Terminated


def _show_warning(message: object, *_: object) -> None:
    say(f"warning: {message}")


@contextlib.contextmanager
def console() -> Iterator[None]:
    """Print on any encoding, give warnings one line each, and hear SIGTERM."""
    codecs.register_error("rstormr", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and not stream.encoding.lower().startswith("utf"):
            stream.reconfigure(errors="rstormr")
    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            stack.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, _terminate))
        stack.enter_context(warnings.catch_warnings())
        warnings.showwarning = _show_warning  # type: ignore[assignment]
        yield
