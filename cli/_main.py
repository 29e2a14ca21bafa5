"""The command's verbs, its console, and its one way of reporting an error."""

import codecs
import contextlib
import importlib
import io
import json
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NoReturn, TextIO, cast

import click

_PLAIN = {"±": "+-", "×": "x", "·": "-", "−": "-", "–": "-", "≤": "<=", "≥": ">=", "…": "..."}


class _Terminated(KeyboardInterrupt):
    """SIGTERM, raised as Ctrl-C is, so that the same cleaning up follows."""


def _say(message: object) -> None:
    """Print one line on stderr."""
    click.echo(f"rstormr: {' '.join(str(message).split())}", err=True)


def _spell_out(error: Any) -> tuple[str, int]:
    mark = error.object[error.start]
    return _PLAIN.get(mark) or ascii(mark)[1:-1], error.start + 1


def _terminate(*_: object) -> None:
    raise _Terminated


def _show_warning(message: object, *_: object) -> None:
    _say(f"warning: {message}")


class _Remarks:
    """stderr, for as long as anyone reads it. Ctrl-C also ends a `tee`, and we must still save."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> object:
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
def _console() -> Iterator[None]:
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


_VERBS = {
    "train": "Train a PPO agent, and compare it with the baselines.",
    "benchmark": "Compare policies with the task's references, on the same instances.",
    "inspect": "Show the episode of a benchmark in which a policy did worst.",
    "reproduce": "Rerun the paper's experiments, and compare with its numbers.",
    "dataset": "Write a policy's episodes as a Minari dataset.",
    "plan": "Choose a cell for each load of a list.",
    "run": "Play one episode, or two side by side.",
    "replay": "Check an episode's record against the rules.",
    "play": "Play retrieval with the mouse.",
}
# Declaring a verb's flags takes seconds of imports, so `scripts/results.py` saves their help here.
SAVED_HELP = Path(__file__).with_name("help.json")


def _import_verb(name: str) -> click.Command:
    return getattr(importlib.import_module(f"._{name}", __package__), name)


def help_of_verbs() -> dict[str, dict]:
    """Work out what `SAVED_HELP` must hold."""
    helps = {}
    for name in _VERBS:
        verb = _import_verb(name)
        ctx = click.Context(verb, click.Context(rstormr, **rstormr.context_settings))
        options = [each for each in verb.get_params(ctx) if isinstance(each, click.Option)]
        flags = [option.get_help_record(ctx) for option in options]
        usage = " ".join(verb.collect_usage_pieces(ctx))
        helps[name] = {"help": verb.help, "epilog": verb.epilog, "usage": usage, "flags": flags}
    return helps


class _HelpAlone(click.Command):
    def __init__(self, name: str) -> None:
        saved = json.loads(SAVED_HELP.read_bytes())[name]
        super().__init__(
            name, help=saved["help"], epilog=saved["epilog"], options_metavar=saved["usage"]
        )
        self._flags = [*map(tuple, saved["flags"])]

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Options"):
            formatter.write_dl(self._flags)


class _Verbs(click.Group):
    """A verb's file is imported only when it is to run, so that help is instant."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_VERBS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return _import_verb(cmd_name) if cmd_name in _VERBS else None

    def resolve_command(self, ctx: click.Context, args: list[str]) -> tuple:
        if args[0] in _VERBS and args[1:] in (["-h"], ["--help"]):
            return args[0], _HelpAlone(args[0]), args[1:]
        return super().resolve_command(ctx, args)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(_VERBS.items()))


@click.group(
    cls=_Verbs,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Example: rstormr benchmark --suite quick --policy ppo",
)
@click.version_option(package_name="rstormr-env")
def rstormr() -> None:
    """Train, benchmark and watch policies that empty a storage yard, fill one, or do both."""


def _fail(message: object, status: int) -> NoReturn:
    _say(message)
    sys.exit(status)


def _run(arguments: Sequence[str] | None) -> None:
    try:
        rstormr.main(arguments, "rstormr", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
    except click.ClickException as error:
        _fail(error.format_message(), 2)
    except click.Abort as error:
        if isinstance(cause := error.__cause__, EOFError):  # click takes this for Ctrl-D
            _fail(f"a file or a pipe ended too soon: {cause}", 1)
        _fail(*(("terminated", 143) if isinstance(cause, _Terminated) else ("interrupted", 130)))
    except (ValueError, OSError, ImportError, RuntimeError, MemoryError) as error:
        if os.environ.get("RSTORMR_DEBUG"):
            raise
        _fail(str(error) or ("out of memory" if type(error) is MemoryError else repr(error)), 1)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the `rstormr` command.

    Bad input gives one line on stderr, or the traceback if RSTORMR_DEBUG=1 is set.

    Args:
        arguments: The words after `rstormr`. The default is those of the command line.
    """
    users_path = list(sys.path)
    sys.path.append(str(Path.cwd()))  # so that module:name finds the user's own files
    try:
        with _console():
            _run(arguments)
    finally:
        sys.path[:] = users_path
