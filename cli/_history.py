"""`--history`, and the options that say how to read a user's file."""

import warnings
from collections.abc import Iterable, Set
from pathlib import Path
from typing import Any

import click

from . import _options as options

history_options = options.together(
    click.option(
        "--history",
        type=options.INPUT_FILE,
        help="A log of departures, with columns planned, actual and perhaps group. "
        "Flow also needs arrived. "
        "Its earlier two thirds are learnt from, and the rest is reported on.",
    ),
    click.option("--history-columns", help="Its own headers, as in planned=ETD,actual=ATD."),
    click.option(
        "--sites/--one-yard",
        default=None,
        help="Its groups are separate yards, or days or shifts of one. "
        "[default: one yard, if they follow one another in time]",
    ),
    click.option(
        "--whole-log/--running-yard",
        "whole",
        default=None,
        help="Its yard was empty when it began and ended, or was not, and then flow leaves out its "
        "ends. [default: its times decide]",
    ),
    click.option("--day-first/--month-first", default=None, help="How to read 01/02/2027."),
    click.option("--year-first", is_flag=True, default=None, help="27/01/30 is in 2027."),
    click.option("--encoding", help="Of a text file with no byte-order mark, such as cp1251."),
)


def take_history(flags: dict[str, Any]) -> tuple[Path | None, Any]:
    """Take `history_options` out of the flags. Returns the log's path, and how to read it."""
    from ._load_lists import Hints

    day_first, year_first = flags.pop("day_first", None), flags.pop("year_first", None)
    if year_first and day_first is not None:
        raise click.UsageError("give one of --day-first, --month-first and --year-first")
    order = "year" if year_first else {True: "day", False: "month", None: None}[day_first]
    encoding, columns = flags.pop("encoding", None), flags.pop("history_columns", None)
    path, sites, whole = (flags.pop(name, None) for name in ("history", "sites", "whole"))
    hints = Hints(order, encoding, columns, sites=sites, whole=whole)
    if path is None and (sites, whole) != (None, None):
        raise click.UsageError("--sites, --whole-log and their opposites go only with --history")
    if path is not None and (rivals := sorted(filter(flags.get, log_settings()))):
        raise click.UsageError(
            f"--history gives a log of its own, so it can't go with --{rivals[0]}"
        )
    return path, hints


def log_settings() -> set[str]:
    """The settings that `--history` gives, in any task."""
    from rstormr_env._envs import TASKS

    each = [(one.settings.log_setting, one.settings.forecast_setting) for one in TASKS.values()]
    return {name for names in each for name in names if name}


def tell(account: str, notes: list[str]) -> None:
    """Say what was read from a file, and what had to be assumed."""
    click.echo(account, err=True, nl=bool(account))
    for note in notes:
        click.echo(f"rstormr: note: {note}", err=True)


def _about_peak(history: Any, loads: int) -> list[str]:
    """A note, unless the yard is to hold just as many loads as the log ever has."""
    from rstormr_env._requests import most_present

    peak = most_present(history)
    has = f"the log has up to {peak:,} loads at once, and --loads is {loads}"
    if peak > loads:
        return [f"{has}, so some are turned away"]
    spare = f"{has}. Policies plan for {loads}, which can raise their cost, so try --loads {peak}"
    return [spare] * (peak < loads)


def read_history(path: Path, hints: Any, loads: Set[int], arrivals: bool = False) -> Any:
    """Read a log, and say what was read. If all yards have one `loads`, say how it fits that."""
    from ._load_lists import read_log

    try:
        history, notes, account = read_log(path, hints, arrivals)
    except ValueError as error:
        raise ValueError(error if str(path) in str(error) else f"{path}, {error}") from error
    tell(account, notes + (_about_peak(history, *loads) if arrivals and len(loads) == 1 else []))
    return history


def split_log(path: Path, hints: Any, loads: Set[int], arrivals: bool = False) -> tuple[Any, Any]:
    """A log's earlier and later parts, each with orders of any of `loads`. Traffic needs none."""
    history = read_history(path, hints, loads, arrivals)
    with warnings.catch_warnings(record=True, action="always") as heard:
        parts = history.split(1 if arrivals else max(loads))
    how = "The log is split by time: its earlier part is for learning, and the rest for reporting."
    notes = [str(warning.message) for warning in heard]
    tell("" if any("split by group" in note for note in notes) else how, notes)
    return parts


def note_other_logs(methods: Iterable[str], earlier: Any) -> None:
    """Say which runs learnt from a log that may reach into the part that is reported on."""
    runs = [run for text in methods for run in (options.named_runs(text) or (text, [text]))[1]]
    paths = filter(Path.exists, map(Path, runs))
    for folder in dict.fromkeys(path if path.is_dir() else path.parent for path in paths):
        from rstormr_agents._training import logs_of_run

        if others := [log for log in logs_of_run(folder) if log.checksum != earlier.checksum]:
            note = (
                f"{folder} learnt from {others[0].__name__!r}, which is not this log's earlier "
                "part. If their times overlap, it is tested on loads that it has seen; to be sure "
                "that it isn't, give the log and the size of yard that it was trained with"
            )
            tell("", [note])
