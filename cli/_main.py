"""The command's verbs, and its one way of reporting an error."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

import click

from ._benchmark import benchmark
from ._console import Terminated, console, say
from ._dataset import dataset
from ._inspect import inspect
from ._plan import plan
from ._play import play
from ._replay import replay
from ._reproduce import reproduce
from ._run import run
from ._train import train


@click.group(
    commands=[train, benchmark, inspect, reproduce, dataset, plan, run, replay, play],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Example: rstormr benchmark --suite quick --policy ppo",
)
@click.version_option(package_name="rstormr-env")
def rstormr() -> None:
    """Train, benchmark and watch policies that empty a storage yard, fill one, or do both."""


def _fail(message: object, status: int) -> NoReturn:
    say(message)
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
        _fail(*(("terminated", 143) if isinstance(cause, Terminated) else ("interrupted", 130)))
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
        with console():
            _run(arguments)
    finally:
        sys.path[:] = users_path
