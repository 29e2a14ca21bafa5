"""What a training run keeps in its folder."""

import contextlib
import dataclasses
import json
import shutil
import tempfile
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from stable_baselines3.common.logger import TensorBoardOutputFormat
from torch.utils.tensorboard import SummaryWriter

from rstormr_env import History
from rstormr_env._envs import Arguments
from rstormr_env._requests import Span, log_to_json
from rstormr_env._support import (
    check_format,
    name_of,
    read_json,
    save_figure,
    versions,
    write_atomically,
    write_json,
    writing,
)

from ._files import (
    BEST,
    FORMAT,
    HISTORY,
    HISTORY_FORMAT,
    LATEST,
    SETTINGS,
    load_weights,
    read_logs,
    read_tensors,
    save_agent,
    write_tensors,
)
from ._learner import Learner
from ._models import CellNetwork, Facts, Named
from ._recipe import FIELDS, Recipe

CHECKPOINT, LOGS = "checkpoint.safetensors", "tensorboard"
PROGRESS, CURVE = "progress.json", "curve.png"
MAY_CHANGE = ("device", "threads", "bfloat16")  # these suit a machine, and a run may move


@dataclass
class Progress:
    """How far a run has come. `curve` holds the steps, seconds and cost of each validation."""

    steps: int = 0
    updates: int = 0
    seconds: float = 0.0
    env_seconds: float = 0.0
    baselines: dict[str, float] = field(default_factory=dict)
    curve: list[dict[str, float]] = field(default_factory=list)
    learnt_from: list[Span] = field(default_factory=list)  # with those of the agent it began from

    def with_spans(self, facts: Facts) -> Facts:
        """Add to an agent's facts the spans of users' logs that the run has learnt from."""
        return facts | {"learnt_from": self.learnt_from} if self.learnt_from else facts

    def share_of(self, recipe: Recipe) -> float:
        """The part of the budget that is spent."""
        if recipe.steps is not None:
            return self.steps / recipe.steps
        return self.seconds / 60 / (recipe.minutes or 0)


class _TensorBoardLog(TensorBoardOutputFormat):
    """Tells TensorBoard to drop the points that a killed run wrote after its last checkpoint."""

    def __init__(self, folder: Path, steps_done: int) -> None:
        self.writer = SummaryWriter(str(folder / LOGS), purge_step=steps_done + 1)
        self._is_closed = False


@contextlib.contextmanager
def tensorboard_log(folder: Path, steps_done: int) -> Iterator[TensorBoardOutputFormat]:
    """Open the run's log for TensorBoard."""
    with writing(folder / LOGS):
        log = _TensorBoardLog(folder, steps_done)
    try:
        yield log
    finally:
        with contextlib.suppress(OSError):  # every point was flushed as it was written
            log.close()


def check_unused(folder: Path, overwrite: bool) -> None:
    """Raise if a new run would overwrite something unasked."""
    if not overwrite and folder.is_dir() and any(path.name[0] != "." for path in folder.iterdir()):
        raise ValueError(f"{folder} is not empty; choose another, or --resume or --overwrite it")


def _map_values(change: Callable[[str, object], object], fields: Arguments) -> Arguments:
    """Change each field, and each item of a list. An item's key is, for example, "traffic/0"."""
    return {
        name: [change(f"{name}/{at}", item) for at, item in enumerate(value)]
        if isinstance(value, list | tuple)
        else change(name, value)
        for name, value in fields.items()
    }


def _write_settings(folder: Path, recipe: Recipe) -> None:
    logs = {}

    def set_aside(key: str, value: object) -> object:
        if isinstance(value, History):
            logs[key] = log_to_json(value)
            return {"history": value.__name__}
        if FIELDS[key.partition("/")[0]].read:  # it came from a file, and is saved whole
            return str(value)
        return {"function": name_of(value)} if callable(value) else value

    fields = _map_values(set_aside, recipe._settings)
    if logs:
        write_atomically(
            folder / HISTORY, json.dumps({"kind": "history", "format": HISTORY_FORMAT, **logs})
        )
    settings = {"recipe": fields, "threads": recipe._threads, "versions": versions()}
    write_json(folder / SETTINGS, {"kind": "run", "format": FORMAT, **settings})


def begin_run(folder: Path, recipe: Recipe, start: tuple[CellNetwork, Facts] | None) -> None:
    """Write the settings and any start aside, clear an earlier run's files, and move them in.

    The start may be that very run, so at no moment is the folder without its weights.
    """
    with writing(folder / SETTINGS), tempfile.TemporaryDirectory(".partial", ".", folder) as aside:
        _write_settings(Path(aside), recipe)
        if start is not None:
            for name in (BEST, LATEST):
                save_agent(Path(aside, name), *start, 0)
        for name in (SETTINGS, CHECKPOINT, BEST, LATEST, PROGRESS, CURVE, HISTORY):
            if start is None or name not in (BEST, LATEST):
                (folder / name).unlink(missing_ok=True)
        shutil.rmtree(folder / LOGS, ignore_errors=True)
        for path in sorted(Path(aside).iterdir()):  # the settings come last, and make it a run
            path.replace(folder / path.name)


def update_settings(folder: Path, recipe: Recipe) -> None:
    """Write down what a resumed run has changed."""
    settings = read_json(folder / SETTINGS)
    names = "steps", "minutes", "imitation", *MAY_CHANGE
    fields = settings["recipe"] | {name: getattr(recipe, name) for name in names}
    if fields != settings["recipe"]:
        write_json(folder / SETTINGS, settings | {"recipe": fields, "threads": recipe._threads})


def read_recipe(folder: Path, wanted: Arguments) -> Recipe:
    """The settings of a run, with those of `wanted` that may change, and with its functions."""
    if not (folder / SETTINGS).is_file():
        raise ValueError(f"{folder} has no {SETTINGS}, so there is no run to resume")
    settings = read_json(folder / SETTINGS)
    check_format(folder / SETTINGS, settings, "run", FORMAT)
    fields = settings.get("recipe", {}) | {key: wanted[key] for key in MAY_CHANGE if key in wanted}
    if fields.get("moves") == "free":
        fields.setdefault("learner", "maskable")  # a run that names none had no other

    def take_back(key: str, value: object) -> object:
        if not isinstance(value, dict):
            return value
        if "function" not in value:
            if key not in (logs := read_logs(folder)):
                raise ValueError(f"{folder / HISTORY} is damaged: it lacks the {key}")
            return logs[key]
        name = key.partition("/")[0]
        offered = wanted.get(name)
        for function in offered if isinstance(offered, list | tuple) else [offered]:
            if callable(function) and name_of(function) == value["function"]:
                return function
        raise ValueError(
            f"{folder} began with your own {name}, {value['function']!r}. We never import a name "
            f"from a file, so give it again, as in --{name.replace('_', '-')} module:name"
        )

    return Recipe(**_map_values(take_back, fields))


def check_same_settings(folder: Path, began: Recipe, wanted: Recipe) -> None:
    """Raise unless both recipes train in the same way, however they spell it."""
    same_yards = began._mixes == wanted._mixes
    for name, value in began._settings.items():
        respelled = same_yards and name in began.yard and not name.startswith("test_")
        may_differ = name in ("steps", "minutes", *MAY_CHANGE) or respelled
        if not may_differ and (other := wanted._settings.get(name)) != value:
            if repr(other) == repr(value):
                raise ValueError(
                    f"can't resume {folder}: its log has changed, or is now read differently; "
                    "leave out --history to go on with the run's own copy"
                )
            raise ValueError(
                f"can't resume {folder}: it began with {name}={value!r}, not {other!r}; "
                f"only its budget, {', '.join(MAY_CHANGE[:-1])} and {MAY_CHANGE[-1]} can change"
            )


def with_budget(folder: Path, recipe: Recipe, budget: Arguments) -> Recipe:
    """The run's recipe with a larger number of `steps` or of `minutes`, if one is given."""
    unit = "minutes" if recipe.steps is None else "steps"
    raised = dataclasses.replace(recipe, **budget) if budget.keys() <= {unit} else None
    if raised is None or getattr(raised, unit) < getattr(recipe, unit):
        given = ", ".join(f"{name}={value!r}" for name, value in budget.items())
        raise ValueError(
            f"can't resume {folder}: its budget is {unit}={getattr(recipe, unit)!r}, which can "
            f"only be raised; got {given}"
        )
    # Imitation keeps its length, or it would start again on weights that PPO has trained.
    imitation = recipe.imitation * (getattr(recipe, unit) / getattr(raised, unit))
    return dataclasses.replace(raised, imitation=imitation)


@contextlib.contextmanager
def if_not_held_open() -> Iterator[None]:
    """Go on without a file that can't be replaced, as on Windows while a viewer has it open."""
    try:
        yield
    except PermissionError as error:
        warnings.warn(f"{error}; training goes on", stacklevel=1)


def save_checkpoint(folder: Path, learner: Learner, progress: Progress, recipe: Recipe) -> None:
    """All that resuming needs goes in one file, so a kill can't leave its parts out of step."""
    tensors = {f"network/{name}": value for name, value in learner.network.state_dict().items()}
    for index, moments in learner.optimizer.state_dict()["state"].items():
        tensors |= {f"optimizer/{index}/{name}": value for name, value in moments.items()}
    facts = dataclasses.asdict(progress)
    with if_not_held_open():
        save_agent(
            folder / LATEST, learner.network, progress.with_spans(recipe._facts), progress.steps
        )
    with if_not_held_open():
        write_json(folder / PROGRESS, {"kind": "progress", "format": FORMAT, **facts})
    write_tensors(folder / CHECKPOINT, "checkpoint", tensors, progress=facts)


def read_checkpoint(folder: Path) -> tuple[Named, Progress]:
    """The last checkpoint, or a blank one if the run was killed before its first."""
    if not (folder / CHECKPOINT).exists():
        return {}, Progress()
    tensors, facts = read_tensors(folder / CHECKPOINT, "checkpoint")
    try:
        return tensors, Progress(**facts["progress"])
    except (KeyError, TypeError):
        raise ValueError(f"{folder / CHECKPOINT} is damaged: its progress is unreadable") from None


def restore_learner(folder: Path, learner: Learner, tensors: Named) -> None:
    """Put a checkpoint's weights and optimiser moments back."""
    weights, moments = {}, dict[int, Named]()
    for path, value in tensors.items():
        part, *names = path.split("/")
        if part == "network":
            weights[names[0]] = value
        else:
            moments.setdefault(int(names[0]), {})[names[1]] = value
    load_weights(folder / CHECKPOINT, learner.network, weights)
    learner.optimizer.load_state_dict(learner.optimizer.state_dict() | {"state": moments})


def draw_curve(path: Path, run: Progress) -> None:
    """Validation cost against steps, with the baselines as lines."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    costs = [point["cost"] for point in run.curve]
    axes.plot([point["steps"] / 1e6 for point in run.curve], costs, marker=".", label="PPO")
    costs += run.baselines.values()
    for (name, cost), style in zip(run.baselines.items(), (":", "--", "-."), strict=True):
        axes.axhline(cost, color="0.35", linestyle=style, linewidth=1, label=name)
    if max(costs) > 3 * min(costs) > 0:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter("{x:g}" if max(costs) < 10 * min(costs) else "")
    axes.set(xlabel="environment steps (millions)", ylabel="mean cost on validation yards")
    figure.legend(loc="outside right upper", frameon=False)
    save_figure(path, figure)
