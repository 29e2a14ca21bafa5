"""Options that several verbs share."""

import itertools
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import click

POLICIES = (
    "random, baser, impr, impr-plus, rollout, ppo or ppo-free; for storage, random, greedy, "
    "ppo-storage or ppo-storage-v2; for flow, random, min-max, fewest-blockers, aisles or "
    "ppo-flow; or a run's folder, or module:name"
)
METHODS = "bases, robusts, blocks, annealed, fitted, exact"
SAMPLERS = "window, uniform, flights or flights-later"
STORAGE = f"{METHODS}, random, greedy, ppo-storage, ppo-storage-v2, a run's folder, or module:name"
FILE = click.Path(dir_okay=False, path_type=Path)
INPUT_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
FOLDER = click.Path(file_okay=False, path_type=Path)
Decorator = Callable[[Any], Any]


def together(*options: Decorator) -> Decorator:
    """Several options as one decorator, in this order."""

    def decorate(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


overwrite = click.option("--overwrite", is_flag=True, help="Replace output that already exists.")
quiet = click.option("--quiet", is_flag=True, help="Show no progress.")
seed = click.option("--seed", type=click.IntRange(0), default=0, help="Which yard. [default: 0]")
shape = together(
    click.option("--rows", type=int, help="Storage rows. [default: 9]"),
    click.option("--cols", type=int, help="Columns. [default: 9]"),
)
requests_and_moves = together(
    click.option("--perturbation", help=f"The request sampler: {SAMPLERS}. [default: window]"),
    click.option(
        "--forecast", help="The sampler that fitted learns from. [default: --perturbation]"
    ),
    click.option("--moves", help="guided (default) or free."),
)
bounds = together(
    click.option("--k", type=int, help="The bound on the perturbation. [default: cols]"),
    click.option(
        "--loads", type=int, help="How many loads. [default: a full yard; flow: 90%, rounded up]"
    ),
)
TRAFFIC = "Flow: waves (default), landings or landings-later"
horizon = click.option(
    "--horizon", type=int, help="Flow: loads stored in an episode. [default: 6 × loads]"
)
flow = together(
    click.option("--traffic", help=f"{TRAFFIC}, or module:name."),
    click.option("--wave", type=int, help="Flow: loads in a wave. [default: loads / 4]"),
    horizon,
)


def count_or_all(context: Any, option: Any, value: Any) -> int | str | None:
    """Check the value of `--lookahead`."""
    return value if value in (None, "all") else click.IntRange(0).convert(value, option, context)


lookahead = click.option(
    "--lookahead",
    callback=count_or_all,
    help="How many later arrivals a storage policy sees, or all. "
    "[default: as it was trained; with --task storage, 0]",
)
task = click.option("--task", help="retrieval (default), storage or flow.")
yard = together(
    shape,
    bounds,
    click.option("--storage", help=f"{STORAGE}. [default: robusts]"),
    lookahead,
    requests_and_moves,
)


def storage_methods(names: Iterable[str], lookahead: int | str | None) -> list[Any]:
    """What `--storage` names, with `--lookahead` applied to the policies among them."""
    from rstormr_eval._playing import find_storage

    seen = {None: ..., "all": None}.get(lookahead, lookahead)  # type: ignore[arg-type]
    methods = [find_storage(name, seen) for name in names]
    if lookahead is not None and not any(hasattr(one, "lookahead") for one in methods):
        raise click.UsageError("--lookahead is for a storage policy, and --storage names none")
    return methods


def _sampler(name: str) -> Any:
    from rstormr_eval._playing import import_named

    return import_named(name) if ":" in name else name


def given(options: dict[str, Any]) -> dict[str, Any]:
    """The options that the user set."""
    return {name: value for name, value in options.items() if value is not None and value != ()}


def env_arguments(options: dict[str, Any], task: str = "retrieval") -> dict[str, Any]:
    """The environment's arguments for the options of `yard`."""
    from rstormr_env._envs import TASKS
    from rstormr_env._support import one_of

    arguments = given(options)
    own = TASKS[one_of("task", task, TASKS)].settings.names()
    if stray := sorted(arguments.keys() - {*own, "lookahead"}):
        raise click.UsageError(f"--{stray[0]} is not a setting of the task {task!r}")
    if "lookahead" not in own:
        names = [arguments["storage"]] if "storage" in arguments else []
        for method in storage_methods(names, arguments.pop("lookahead", None)):
            arguments["storage"] = method
    elif arguments.get("lookahead") == "all":
        arguments["lookahead"] = None
    for name in arguments.keys() & {"perturbation", "forecast", "traffic"}:
        arguments[name] = _sampler(arguments[name])
    return arguments


class Several(click.ParamType):  # type: ignore[type-arg, unused-ignore]
    """One value, or several with commas between."""

    def __init__(self, each: click.ParamType) -> None:  # type: ignore[type-arg, unused-ignore]
        self.each, self.name = each, f"{each.name},..."

    def convert(self, value: Any, param: Any, ctx: Any) -> list[Any]:
        """Split the values into a list."""
        return [self.each.convert(part.strip(), param, ctx) for part in value.split(",")]


def mix(flag: str, each: Any, text: str) -> Decorator:
    """An option that takes a list, with commas or by being repeated."""

    def flatten(context: Any, option: Any, lists: tuple[list[Any], ...]) -> tuple[Any, ...]:
        return tuple(value for values in lists for value in values)

    return click.option(flag, type=Several(each), multiple=True, callback=flatten, help=text)


def new_folder(name: str) -> Path:
    """A folder in results/ that does not exist yet."""
    return next(
        path for n in itertools.count(1) if not (path := Path("results", f"{name}-{n}")).exists()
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
    callback=lambda context, option, path: check_ending("--gif", path, ".gif"),
    help="Draw the episode in this file.",
)
