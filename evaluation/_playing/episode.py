"""One policy through one episode, and naming it if it raises."""

import contextlib
import sys
import sysconfig
import traceback
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rstormr_env._envs import (
    TASKS,
    WEIGHTS,
    Batch,
    OneYard,
    Player,
    Settings,
    as_trained,
    finish,
    new_batch,
    transitions,
)
from rstormr_env._requests import StraightRun
from rstormr_env._rules import totals_in
from rstormr_env._support import Array, on_torch_threads

from .._reports import Row


class PolicyError(RuntimeError):
    """A policy raised, or gave an action outside the space. The message names the instance."""


def _outcome(task: str, info: dict[str, Any], truncated: bool) -> Row:
    score = TASKS[task].score
    counts = {name: int(info[name]) for name in score.counts}
    failed = info[score.failure] if score.failure else truncated
    return {"cost": None} | totals_in(info) | counts | {"failed": bool(failed)}


def _before_play(batch: Batch, info: Any) -> Array:
    """What `reset` has cost that no reward will hold: the distance of storing a yard, for one."""
    spent = sum(getattr(batch.settings, weight) * info[total] for weight, total in WEIGHTS.items())
    return spent - (batch.aids.owed.sum(1) if batch.aids else np.zeros(1))


def scored_env(settings: Settings, policy: Any = None, kind: type | None = None) -> Any:
    """Make an environment that plays the policy as it was trained, and hides the future from it."""
    env = (kind or TASKS[settings.task].environment)(**vars(as_trained(settings, policy)))
    env._batch.is_scored = True
    return env


class Tally:
    """What a single environment's episode has come to, from what its `reset` and `step` return."""

    def __init__(self, env: Any, info: dict[str, Any]) -> None:
        self._task, spent = env._settings.task, _before_play(env._batch, info).item()
        self.sums = {"cost": spent, "illegal_actions": 0, "decisions": 0, "seconds": 0.0}
        self.outcome: Row | None = None

    def add(self, reward: float, terminated: bool, truncated: bool, info: dict[str, Any]) -> None:
        """Count one step."""
        self.sums["cost"] -= reward
        self.sums["illegal_actions"] += info["illegal_action"]
        if terminated or truncated:
            self.outcome = _outcome(self._task, info, truncated)

    def decided(self, seconds: float) -> None:
        """Count one of the policy's decisions."""
        self.sums["decisions"] += 1
        self.sums["seconds"] += seconds

    def rows(self) -> list[Row]:
        """Give the finished episode's columns, as its only row."""
        return [(self.outcome or {}) | self.sums]


class _TallyByStretch(Tally):
    """It counts each step in the stretch of the latest arrival, and the warm-up in none."""

    def __init__(self, env: Any, info: dict[str, Any], run: StraightRun) -> None:
        super().__init__(env, info)
        self._run, self._totals, self._stall = run, totals_in(info), len(run.stretch_of)
        blank = self.sums | dict.fromkeys(self._totals, 0)
        self._sums = [dict(blank) for _ in range(run.stretch_of.max() + 2)]  # the last is for -1

    def add(self, reward: float, terminated: bool, truncated: bool, info: dict[str, Any]) -> None:
        turn, stretch_of = max(info["arrivals"] - 1, 0), self._run.stretch_of
        if info["stalled"]:  # its penalty must count, even if it comes in a warm-up
            turn = self._stall = turn + int((stretch_of[turn:] >= 0).argmax())
        self.sums, before, self._totals = (
            self._sums[stretch_of[turn]],
            self._totals,
            totals_in(info),
        )
        for name, total in self._totals.items():
            self.sums[name] += total - before[name]
        super().add(reward, terminated, truncated, info)

    def rows(self) -> list[Row]:
        """Give a row for each stretch. Those that a stall cut short have failed."""
        run, rows = self._run, []
        for stretch, sums in enumerate(self._sums[:-1]):
            inside = run.stretch_of == stretch
            counts = {
                "arrivals": int(inside.sum()),
                "departures": int(run.departures[inside].sum()),
            }
            where = {"stretch": stretch, "period": run.periods[stretch]}
            rows.append(sums | counts | {"failed": bool(inside[self._stall :].any())} | where)
        return rows


def new_tally(env: Any, info: dict[str, Any], run: StraightRun | None) -> Tally:
    """Begin to tally an episode, or the stretches of a run through a log."""
    return Tally(env, info) if run is None else _TallyByStretch(env, info, run)


def tallied(env: Any, player: Player, run: StraightRun | None = None, **reset: Any) -> Tally:
    """Play to the end. With `run`, the episode is that, and is tallied by its stretches."""
    first = env.reset(**reset)
    tally = new_tally(env.unwrapped, first[1], run)
    for step in transitions(env, player, *first):
        tally.add(step.reward, step.terminated, step.truncated, step.info)
        tally.decided(step.seconds)
    return tally


def play(env: Any, player: Player, **reset: Any) -> Row:
    """Play to the end. With the default weights, `cost` is minus the return."""
    return tallied(env, player, **reset).rows()[0]


def play_together(
    settings: Settings,
    policy: Any,
    instances: Sequence[Any],
    seeds: Sequence[int],
    player: Player | None = None,
) -> list[Row]:
    """Give what `play` would for each instance and seed, but ask the policy about all at once."""
    batch = new_batch(settings := as_trained(settings, policy), len(instances))
    batch.seed(slice(None), seeds)
    for index, instance in enumerate(instances):
        batch.reset(index, batch.check_options(instance))
    before = _before_play(batch, batch.show()._asdict())
    player = player or Player(policy, seeds[0], aided=settings.choices_only)
    columns, views = finish(batch, player), batch.show()._asdict()
    columns["cost"] += before
    return [
        _outcome(settings.task, {key: one[index] for key, one in views.items()}, truncated)
        | {name: values[index].item() for name, values in columns.items()}
        for index, truncated in enumerate(batch.yards["truncated"])
    ]


def is_users_module(name: str | None) -> bool:
    """Whether a module is neither ours nor an installed library's."""
    libraries = tuple(map(sysconfig.get_path, ("stdlib", "purelib", "platlib")))
    if name is None or name.startswith("rstormr_") or name in sys.builtin_module_names:
        return False
    return not (getattr(sys.modules.get(name), "__file__", None) or "").startswith(libraries)


def _where(error: Exception) -> str:
    """Name the deepest line of the user's own code that the error passed through, if any."""
    for frame, line in reversed([*traceback.walk_tb(error.__traceback__)]):
        if is_users_module(frame.f_globals.get("__name__")):
            return f" ({Path(frame.f_code.co_filename).name}, line {line})"
    return ""


@contextlib.contextmanager
def naming_errors(policy: str, instance: str) -> Iterator[None]:
    """Let a policy play, and report anything that it raises by its name and the instance."""
    try:
        with on_torch_threads():
            yield
    except Exception as error:
        cause = f"{type(error).__name__}: {error}{_where(error)}"
        raise PolicyError(f"policy {policy!r} failed on {instance}: {cause}") from error


def instance_of(env: OneYard, seed: int) -> dict[str, Any]:
    """A seed's episode as options for `reset`, so that its yard is stored only once."""
    env.reset(seed=seed)
    return env._batch.instance(0)
