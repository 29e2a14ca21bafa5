"""Messages and signals while a verb runs."""

import codecs
import contextlib
import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from typing import Any, TextIO, cast

import click

_PLAIN = {"±": "+-", "×": "x", "·": "-", "−": "-", "–": "-", "≤": "<=", "≥": ">=", "…": "..."}


class Terminated(KeyboardInterrupt):
    """SIGTERM, raised as Ctrl-C is, so that the same cleaning up follows."""


def say(message: object) -> None:
    """Print one line on stderr."""
    click.echo(f"rstormr: {' '.join(str(message).split())}", err=True)


def _spell_out(error: Any) -> tuple[str, int]:
    mark = error.object[error.start]
    return _PLAIN.get(mark) or ascii(mark)[1:-1], error.start + 1


def _terminate(*_: object) -> None:
    raise Terminated


def _show_warning(message: object, *_: object) -> None:
    say(f"warning: {message}")


class _Remarks:
    """stderr, for as long as anyone reads it. Ctrl-C also ends a `tee`, and we must still save."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
            self._stream.flush()
        except OSError:  # a closed terminal gives EIO, or on Windows EINVAL
            with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self._stream.fileno())  # or Python fails as it exits
        return len(text)


@contextlib.contextmanager
def console() -> Iterator[None]:
    """Print on any encoding, give warnings one line each, and hear SIGTERM."""
    codecs.register_error("rstormr", _spell_out)
    with contextlib.ExitStack() as stack:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper) and "utf" not in stream.encoding.lower():
                stack.callback(stream.reconfigure, errors=stream.errors)
                stream.reconfigure(errors="rstormr")
        stack.enter_context(contextlib.redirect_stderr(cast(TextIO, _Remarks(sys.stderr))))
        if threading.current_thread() is threading.main_thread():
            stack.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, _terminate))
        stack.enter_context(warnings.catch_warnings())
        warnings.showwarning = _show_warning  # type: ignore[assignment]
        yield
