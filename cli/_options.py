"""Options that several verbs share, and flags that are made from the declared settings."""

import functools
import itertools
import os
import tempfile
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from pathlib import Path
from typing import Any

import click


class _Output(click.Path):
    """A path that is refused at once if it can't be written, and not when the work is done."""

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        path = Path(super().convert(value, param, ctx))  # type: ignore[arg-type]
        folders = [path] * self.dir_okay + [*path.absolute().parents]
        folder = next(folder for folder in folders if folder.exists())
        try:
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            self.fail(f"can't write in {folder}: {error.strerror}", param, ctx)
        return path


FILE = _Output(dir_okay=False, path_type=Path)
INPUT_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
FOLDER = _Output(file_okay=False, path_type=Path)
Decorator = Callable[[Any], Any]
_KINDS, _OPPOSITES = {int: "INTEGER", float: "FLOAT", str: "TEXT"}, {"bfloat16": "--float32"}


def together(*options: Decorator) -> Decorator:
    """Several options as one decorator, in this order."""

    def decorate(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def _wrapper_named(context: Any, option: Any, name: str | None) -> Any:
    from rstormr_eval._playing import import_named

    return None if name is None else import_named(name)


overwrite = click.option("--overwrite", is_flag=True, help="Replace output that already exists.")
quiet = click.option("--quiet", is_flag=True, help="Show no progress.")
seed = click.option("--seed", type=click.IntRange(0), default=0, help="Which yard. [default: 0]")
lookahead = click.option(
    "--lookahead",
    callback=lambda context, option, value: _or_word(int, "all", value, option, context),
    help="How many later arrivals a storage policy sees, or all. [default: as it was trained]",
)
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
    callback=_wrapper_named,
    help="A function from a Gymnasium environment to one, through which your policies play.",
)


class Verb(click.Command):
    """A command with flags that `more` makes when needed, so listing the verbs imports nothing."""

    def __init__(
        self, *usual: Any, more: Callable[[], list[click.Option]] = list, **named: Any
    ) -> None:
        super().__init__(*usual, **named)
        self._more, self._own = more, vars(self).pop("params")

    @functools.cached_property
    def params(self) -> list[click.Parameter]:  # type: ignore[override]
        """The required ones, those of `more`, and the rest."""
        required = [one for one in self._own if one.required]
        return [*required, *self._more(), *(one for one in self._own if not one.required)]

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Refuse a repeated flag that takes one value, since click would drop all but the last."""
        for one, count in Counter(self.make_parser(ctx).parse_args(list(args))[2]).items():
            if count > 1 and not (one.multiple or getattr(one, "is_flag", False)):
                raise click.UsageError(f"{one.opts[0]} takes one value here; got {count}")
        return super().parse_args(ctx, args)


def _or_word(kind: type, word: str | None, value: Any, option: Any, context: Any) -> Any:
    return (
        value if value in (None, word) else click.types.convert_type(kind)(value, option, context)
    )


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


def flag(name: str, setting: Any, several: bool = False, also: str = "") -> click.Option:
    """The flag of a setting. With `several` it takes a list, with commas or by being repeated."""

    def read(text: Any, word: str | None, option: Any, context: Any) -> Any:
        if setting.read and text is not None:
            return setting.read(text)
        return _or_word(setting.kind, word, text, option, context)

    def convert(context: Any, option: Any, value: Any) -> Any:
        if not several:
            return read(value, setting.none or None, option, context)
        lists = (
            split_list(text) if setting.read or not named_runs(text) else [text] for text in value
        )
        return tuple(read(item, "", option, context) for listed in lists for item in listed)

    spelled = f"--{name.replace('_', '-')}"
    text = setting.help.replace("`None`", setting.none or "nothing").replace("a `History`, ", "")
    text += " Here, give a name or a file." * bool(setting.read)
    text += " Give a function as module:name." * setting.functions + also
    if setting.kind is bool:
        return click.Option([f"{spelled}/{_OPPOSITES[name]}"], default=None, help=text)
    shown = _KINDS[setting.kind] + ",..." * several
    return click.Option([spelled], metavar=shown, multiple=several, callback=convert, help=text)


def yard_flags(task: str | None = None, several: Collection[str] = ()) -> list[click.Option]:
    """The flags for the settings of a case, of every task or of one."""
    from rstormr_env._envs import TASKS, every_setting
    from rstormr_eval._tasks import LINEUPS

    policies = [*LINEUPS["storage"].scripted, *LINEUPS["storage"].agents]
    more = {"storage": f" It may be a storage policy: {', '.join(policies)}, or a run's folder."}
    more["storage"] += " NAME=A,B,C gives the runs of one." * ("storage" in several)
    more["lookahead"] = " A policy in `storage` sees as many as it was trained with, or these."
    names = [*TASKS[task].settings.names(), "lookahead"] if task else every_setting()
    return [
        flag(name, one, name in several, more.get(name, ""))
        for name, one in every_setting().items()
        if one.in_cases and name in names
    ]


def task_flag() -> click.Option:
    """`--task`."""
    from rstormr_env._envs import FIRST_TASK, TASKS

    return click.Option(["--task"], help=f"{', '.join(TASKS)}. [default: {FIRST_TASK}]")


def policy_flag(usual: Callable[[Any], Iterable[str]], how: str, **more: Any) -> click.Option:
    """`--policy`. Given a task's lineup, `usual` names those that play without it."""
    from rstormr_eval._tasks import LINEUPS

    each = [
        f"{task.capitalize()}: {', '.join([*one.scripted, *one.agents])}"
        + f" [default: {', '.join(usual(one))}]" * bool(usual(one))
        for task, one in LINEUPS.items()
    ]
    text = f"A run's folder, module:name, or one of ours. {how}{'. '.join(each)}."
    return click.Option(["--policy"], help=text, **more)


def storage_methods(
    names: Iterable[str], lookahead: int | str | None, network: Any = ()
) -> list[Any]:
    """What `--storage` names, with `--lookahead` applied to the policies among them."""
    from rstormr_eval._playing import find_storage

    seen = {None: ..., "all": None}.get(lookahead, lookahead)  # type: ignore[arg-type]
    methods, every = list[Any](), list[Any]()
    for text in names:
        name, runs = named_runs(text) or (text, None)
        every += (found := [find_storage(one, seen, network) for one in runs or [text]])
        methods.append({name: found} if runs else found[0])
    if lookahead is not None and not any(hasattr(one, "lookahead") for one in every):
        raise click.UsageError("--lookahead is for a storage policy, and --storage names none")
    return methods


def given(options: dict[str, Any]) -> dict[str, Any]:
    """The options that the user set."""
    return {name: value for name, value in options.items() if value is not None and value != ()}


def imported(value: Any) -> Any:
    """The value of a flag, with the user's own object for each module:name in it."""
    from rstormr_eval._playing import import_named

    if isinstance(value, tuple):
        return tuple(map(imported, value))
    return import_named(value) if ":" in value else value


def yard_choices(
    flags: dict[str, Any], task: str | None, network: Any = ()
) -> dict[str, list[Any]]:
    """For each of `yard_flags` that was given, its values as the task's environment takes them."""
    from rstormr_env._envs import FIRST_TASK, TASKS
    from rstormr_env._support import declared, one_of

    flags, choices = given(flags), {}
    own = declared(TASKS[task := one_of("task", task or FIRST_TASK, TASKS)].settings)
    lookahead = None if "lookahead" in own else flags.pop("lookahead", None)
    for name, value in flags.items():
        if name not in own:
            owners = [other for other, one in TASKS.items() if name in declared(one.settings)]
            raise click.UsageError(
                f"--{name.replace('_', '-')} is not a setting of the task {task!r}; "
                f"it needs the task {' or '.join(owners)}"
            )
        if name != "storage":
            value = imported(value) if own[name].functions else value
            values = value if isinstance(value, tuple) else [value]
            choices[name] = [None if one == own[name].none else one for one in values]
    names = flags.get("storage", ())
    if methods := storage_methods([names] if isinstance(names, str) else names, lookahead, network):
        choices["storage"] = methods
    return choices


def env_arguments(flags: dict[str, Any], task: str | None, network: Any) -> dict[str, Any]:
    """The same, where each flag has one value."""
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
