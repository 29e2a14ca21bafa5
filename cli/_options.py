"""Options that several verbs share: flags that are made from the settings, and a user's log."""

import functools
import itertools
import os
import tempfile
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Set
from pathlib import Path
from typing import Any, NamedTuple

import click
from click.types import convert_type

from rstormr_env import History
from rstormr_env._arranging import StorageMethod
from rstormr_env._envs import FIRST_TASK, TASKS, Arguments, Setting, declared
from rstormr_env._requests import orders_alone, stays_of
from rstormr_eval._cases import CASE_SETTINGS, LOG_SETTINGS
from rstormr_eval._policies import find_storage, import_named
from rstormr_eval._tasks import LINEUPS, Lineup


class _Output(click.Path):
    """A path that is refused at once if it can't be written, and not when the work is done."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        path = Path(super().convert(value, param, ctx))  # type: ignore[arg-type]
        folders = [path, *path.absolute().parents][0 if self.dir_okay else 1 :]
        folder = next(folder for folder in folders if folder.exists())
        try:
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            self.fail(f"can't write in {folder}: {error.strerror}", param, ctx)
        return path


FILE = _Output(dir_okay=False, path_type=Path)
INPUT_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
FOLDER = _Output(file_okay=False, path_type=Path)
Decorator = Callable[[Callable], Callable]
Networks = tuple[Callable, ...]  # the classes that --network names
_KINDS, _OPPOSITES = {int: "INTEGER", float: "FLOAT", str: "TEXT"}, {"bfloat16": "--float32"}


def together(*options: Decorator) -> Decorator:
    """Several options as one decorator, in this order."""

    def decorate(command: Callable) -> Callable:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


task = click.option(
    "--task",
    type=click.Choice(list(TASKS)),
    help=f"What the policies decide. [default: {FIRST_TASK}]",
)
jobs = click.option("--jobs", default=1, show_default=True, help="Local processes.")
results = together(
    click.option("--out", type=FOLDER, help="Where to save. [default: a new folder in results/]"),
    click.option("--resume", is_flag=True, help="Keep the episodes in --out, and play the rest."),
)
overwrite = click.option("--overwrite", is_flag=True, help="Replace output that already exists.")
quiet = click.option("--quiet", is_flag=True, help="Show no progress.")
seed = click.option("--seed", type=click.IntRange(0), default=0, help="Which yard. [default: 0]")
network = click.option(
    "--network",
    multiple=True,
    callback=lambda context, option, value: imported(tuple(dict.fromkeys(value))),
    help="The class that a run's folder was trained with, if it is your own, as module:name. "
    "Repeat it for several.",
)
wrapper = click.option(
    "--wrapper",
    metavar="MODULE:NAME",
    callback=lambda context, option, name: name and import_named(name),
    help="A function from a Gymnasium environment to one, through which your policies play.",
)


class Verb(click.Command):
    """It refuses a repeated flag that takes one value, since click would drop all but the last."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Count the flags first."""
        for option, count in Counter(self.make_parser(ctx).parse_args(list(args))[2]).items():
            if count > 1 and not (option.multiple or getattr(option, "is_flag", False)):
                raise click.UsageError(f"{option.opts[0]} takes one value here; got {count}")
        return super().parse_args(ctx, args)


def split_list(text: str) -> list[str]:
    """Split a list at its commas, but not at those in a path, as a sweep's folders often have."""
    parts, items = text.split(","), []
    while parts:
        joined = (",".join(parts[:count]).strip() for count in range(len(parts), 0, -1))
        items.append(next(filter(os.path.exists, joined), parts[0].strip()))
        del parts[: items[-1].count(",") + 1]
    return items


def named_runs(text: str) -> tuple[str, list[str]] | None:
    """Read NAME=A,B,C, unless each "=" is in the path of something."""
    if all("=" not in item or Path(item).exists() for item in split_list(text)):
        return None
    name, _, listed = text.partition("=")
    if "," in name:
        raise click.UsageError(f"give a method's runs, NAME=A,B,C, in a flag of their own: {text}")
    runs = split_list(listed)
    if not (name.strip() and all(runs)) or len(set(map(os.path.abspath, runs))) < len(runs):
        raise click.UsageError(f"a method's runs are NAME=A,B,C, each given once; got {text!r}")
    return name.strip(), runs


def flag(name: str, setting: Setting, several: bool = False, also: str = "") -> click.Option:
    """Make a setting's flag. With `several` it takes a list, with commas or by being repeated."""

    def convert(context: click.Context, option: click.Parameter, value: Any) -> object:
        def read(text: str) -> object:
            if setting.read:
                return setting.read(text)
            return (
                text if text == setting.none else convert_type(setting.kind)(text, option, context)
            )

        if not several:
            return None if value is None else read(value)
        lists = (
            split_list(text) if setting.read or not named_runs(text) else [text] for text in value
        )
        return tuple(read(item) for listed in lists for item in listed)

    spelled = f"--{name.replace('_', '-')}"
    text = setting.help.replace("`None`", setting.none or "nothing").replace("a `History`, ", "")
    if setting.read:
        text += " Here, give a name or a file."
    if setting.functions:
        text += " Give a function as module:name."
    if setting.kind is bool:
        opposite = _OPPOSITES.get(name, f"--no-{spelled[2:]}")
        return click.Option([f"{spelled}/{opposite}"], default=None, help=text)
    shown = _KINDS[setting.kind] + (",..." if several else "")
    return click.Option(
        [spelled], metavar=shown, multiple=several, callback=convert, help=text + also
    )


def yard_flags(
    names: Collection[str] = CASE_SETTINGS, several: Collection[str] = ()
) -> list[click.Parameter]:
    """Make the flags of these settings of a case."""
    policies = ", ".join(LINEUPS["storage"].names)
    more = {"storage": f" It may be a storage policy: {policies}, or a run's folder."}
    more["storage"] += " NAME=A,B,C gives the runs of one." if "storage" in several else ""
    more["lookahead"] = " A policy in `storage` sees as many as it was trained with, or these."
    return [
        flag(name, setting, name in several, more.get(name, ""))
        for name, setting in CASE_SETTINGS.items()
        if name in names
    ]


def policy_flag(usual: Callable[[Lineup], Iterable[str]], how: str = "") -> click.Option:
    """Make `--policy`. `usual` names those that play without it, and `how` how to repeat it."""
    each = []
    for task, lineup in LINEUPS.items():
        default = f" [default: {', '.join(usual(lineup))}]" if usual(lineup) else ""
        each.append(f"{task.capitalize()}: {', '.join(lineup.names)}{default}")
    text = f"A run's folder, module:name, or one of ours. {how}{'. '.join(each)}. "
    text += "In any task, `search` is a search over its best agent."
    return click.Option(["--policy"], help=text, multiple=bool(how))


def storage_methods(
    names: Iterable[str], lookahead: int | str | None, network: Networks = ()
) -> list:
    """What `--storage` names, with `--lookahead` applied to the policies among them."""

    seen = {None: ..., "all": None}.get(lookahead, lookahead)  # type: ignore[arg-type]
    methods, every = list[object](), list[StorageMethod]()
    for text in names:
        name, runs = named_runs(text) or (text, None)
        every += (found := [find_storage(run, seen, network) for run in runs or [text]])
        methods.append({name: found} if runs else found[0])
    if lookahead is not None and not any(hasattr(method, "lookahead") for method in every):
        raise click.UsageError("--lookahead is for a storage policy, and --storage names none")
    return methods


def given(options: Arguments) -> Arguments:
    """The options that the user set."""
    return {name: value for name, value in options.items() if value is not None and value != ()}


def imported(value: Any) -> Any:
    """The value of a flag, with the user's own object for each module:name in it."""

    if isinstance(value, tuple):
        return tuple(map(imported, value))
    return import_named(value) if ":" in value else value


def yard_choices(flags: Arguments, task: str | None, network: Networks = ()) -> dict[str, list]:
    """For each of `yard_flags` that was given, its values as the task's environment takes them."""

    flags, choices, task = given(flags), {}, task or FIRST_TASK
    settings = declared(TASKS[task].config)
    lookahead = None if "lookahead" in settings else flags.pop("lookahead", None)
    for name, value in flags.items():
        if name not in settings:
            owners = [other for other, parts in TASKS.items() if name in declared(parts.config)]
            raise click.UsageError(
                f"--{name.replace('_', '-')} is not a setting of the task {task!r}; "
                f"it needs the task {' or '.join(owners)}"
            )
        if name != "storage":
            value = imported(value) if settings[name].functions else value
            values = value if isinstance(value, tuple) else [value]
            choices[name] = [None if each == settings[name].none else each for each in values]
    names = flags.get("storage", ())
    if methods := storage_methods([names] if isinstance(names, str) else names, lookahead, network):
        choices["storage"] = methods
    return choices


def env_arguments(flags: Arguments, task: str | None, network: Networks) -> Arguments:
    """Give the environment's arguments, where each of `yard_flags` has one value."""
    return {name: values[0] for name, values in yard_choices(flags, task, network).items()}


def new_folder(name: str, parent: str = "results") -> Path:
    """A folder in `parent` that does not exist yet."""
    return next(
        path for n in itertools.count(1) if not (path := Path(parent, f"{name}-{n}")).exists()
    )


def check_ending(flag: str, path: Path | None, ending: str) -> Path | None:
    """`path`, if its name fits the one format that is written there."""
    if path is not None and path.suffix.lower() != ending:
        raise click.UsageError(f"{flag} must end in {ending}; got {path}")
    return path


lookahead = click.option(
    "--lookahead",
    callback=flag("lookahead", CASE_SETTINGS["lookahead"]).callback,
    help="How many later arrivals a storage policy sees, or all. [default: as it was trained]",
)
show_storage = click.option(
    "--show-storage", is_flag=True, help="Begin the GIF with the yard being filled."
)
gif = click.option(
    "--gif",
    type=FILE,
    is_flag=False,
    flag_value="episode.gif",
    callback=lambda context, option, path: check_ending("--gif", path, ".gif"),
    help="Draw the episode in this file, or with none in episode.gif.",
)
html = functools.partial(
    click.option,
    "--html",
    type=FILE,
    callback=lambda context, option, path: check_ending("--html", path, ".html"),
    help="Save a page that plays the episode, and says which moves led to each cost.",
)


_OF_LOGS = "sites", "whole", "same_day", "repeats"


class LogFile(NamedTuple):
    """What the flags say of the user's files."""

    path: Path | None
    reading: Arguments  # the arguments of `History.read`

    def read(self, use: str) -> History:
        """Read the log as "orders" or as "traffic"."""

        log = History.read(str(self.path), **self.reading)
        if use == "traffic":
            stays_of(log)
        return log if use == "traffic" else orders_alone(log)

    def split(self, use: str, loads: Set[int]) -> tuple[History, History]:
        """Give its earlier and later parts. As orders, each has some of any of `loads`."""
        return self.read(use).split(1 if use == "traffic" else max(loads))


def history_options(*sheet_flags: str) -> Decorator:
    """Make the options, with these names for that of the log's sheet."""
    return together(
        click.option(
            "--history",
            type=INPUT_FILE,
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


def take_history(flags: Arguments) -> LogFile:
    """Take `history_options` out of the flags."""
    day_first, year_first = flags.pop("day_first", None), flags.pop("year_first", None)
    if year_first and day_first is not None:
        raise click.UsageError("give one of --day-first, --month-first and --year-first")
    order = "year" if year_first else {True: "day", False: "month", None: None}[day_first]
    reading = {name: flags.pop(name, None) for name in _OF_LOGS}
    reading |= {name: flags.pop(f"history_{name}", None) for name in ("columns", "sheet")}
    path = flags.pop("history", None)
    if path is None and given(reading):
        raise click.UsageError("the flags that say how to read a log go only with --history")
    if path is not None and (rivals := sorted(filter(flags.get, LOG_SETTINGS))):
        raise click.UsageError(
            f"--history gives a log of its own, so it can't go with --{rivals[0]}"
        )
    return LogFile(path, reading | {"date_order": order, "encoding": flags.pop("encoding", None)})
