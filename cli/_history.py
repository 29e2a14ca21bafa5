"""`--history`, and the options that say how to read a user's file."""

from collections.abc import Set
from pathlib import Path
from typing import Any, NamedTuple

import click

from . import _options as options

_OF_LOGS = "sites", "whole", "same_day", "repeats"


class LogFile(NamedTuple):
    """What the flags say of the user's files."""

    path: Path | None
    reading: dict[str, Any]  # the arguments of `History.read`

    def read(self, use: str) -> Any:
        """Read the log as "orders" or as "traffic"."""
        from rstormr_env import History
        from rstormr_env._requests import orders_alone, stays_of

        log = History.read(str(self.path), **self.reading)
        if use == "traffic":
            stays_of(log)
        return log if use == "traffic" else orders_alone(log)

    def split(self, use: str, loads: Set[int]) -> tuple[Any, Any]:
        """Give its earlier and later parts. As orders, each has some of any of `loads`."""
        return self.read(use).split(1 if use == "traffic" else max(loads))


def history_options(*sheet_flags: str) -> options.Decorator:
    """Make the options, with these names for that of the log's sheet."""
    return options.together(
        click.option(
            "--history",
            type=options.INPUT_FILE,
            help="A log of departures, with columns planned and actual, and perhaps group and "
            "name. Flow also needs arrived. "
            "Its earlier two thirds are learnt from, and the rest is reported on.",
        ),
        click.option("--history-columns", help="Its own headers, as in planned=ETD,actual=ATD."),
        click.option(
            *sheet_flags,
            "--history-sheet",
            "history_sheet",
            help="Which sheet of its workbook, if several have the headers.",
        ),
        click.option(
            "--sites/--one-yard",
            default=None,
            help="Its groups overlap in time, and are separate yards, or shifts of one.",
        ),
        click.option(
            "--whole-log/--running-yard",
            "whole",
            default=None,
            help="Its yard was empty when it began and ended, or was not, and then flow leaves out "
            "its ends. [default: its times decide]",
        ),
        click.option(
            "--same-day",
            type=click.Choice(["mixed", "departures-first", "arrivals-first"]),
            help="How a day's events are ordered, if its arrivals or departures have only dates.",
        ),
        click.option(
            "--repeats",
            type=click.Choice(["drop", "keep"]),
            help="Its rows that stand twice were exported twice, or are loads of their own.",
        ),
        click.option("--day-first/--month-first", default=None, help="How to read 01/02/2027."),
        click.option("--year-first", is_flag=True, default=None, help="27/01/30 is in 2027."),
        click.option("--encoding", help="Of a text file, such as cp1250."),
    )


def take_history(flags: dict[str, Any]) -> LogFile:
    """Take `history_options` out of the flags."""
    day_first, year_first = flags.pop("day_first", None), flags.pop("year_first", None)
    if year_first and day_first is not None:
        raise click.UsageError("give one of --day-first, --month-first and --year-first")
    order = "year" if year_first else {True: "day", False: "month", None: None}[day_first]
    reading = {name: flags.pop(name, None) for name in _OF_LOGS}
    reading |= {name: flags.pop(f"history_{name}", None) for name in ("columns", "sheet")}
    path = flags.pop("history", None)
    if path is None and options.given(reading):
        raise click.UsageError("the flags that say how to read a log go only with --history")
    if path is not None and (rivals := sorted(filter(flags.get, log_settings()))):
        raise click.UsageError(
            f"--history gives a log of its own, so it can't go with --{rivals[0]}"
        )
    return LogFile(path, reading | {"date_order": order, "encoding": flags.pop("encoding", None)})


def log_settings() -> set[str]:
    """The settings that `--history` gives, in any task."""
    from rstormr_env._envs import TASKS

    each = [(one.settings.log_setting, one.settings.forecast_setting) for one in TASKS.values()]
    return {name for names in each for name in names if name}
