"""The training loop: updates, validation, checkpoints and Ctrl-C."""

import contextlib
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import cast

import torch
from numba.core.event import install_timer
from stable_baselines3.common.logger import Logger

from rstormr_env._envs import TASKS, Arguments, Config
from rstormr_env._requests import span_of
from rstormr_env._support import Array, ProgressReport, on_torch_threads, sole_writer, tell, writing

from ._files import BEST, LATEST, agent_with, load, network_in, new_network, read_agent, save_agent
from ._learner import FreeCores
from ._models import Agent, CellNetwork, Facts, OwnNetwork, precision
from ._recipe import Recipe
from ._runs import (
    CURVE,
    LOGS,
    Progress,
    begin_run,
    check_unused,
    draw_curve,
    if_not_held_open,
    read_checkpoint,
    read_recipe,
    restore_learner,
    save_checkpoint,
    tensorboard_log,
    update_settings,
    with_budget,
)
from ._validation import Validation, on_log_part

_CHECKPOINT_SECONDS = 5.0
_STEPS_TO_PROBE = 5  # so that a yard which begins empty has some loads
_MOST_VALIDATING = 1 / 5  # of a budget in minutes, not counting the last validation
Watcher = Callable[[int, Agent], object]


@contextlib.contextmanager
def _patient_signals() -> Iterator[list[int]]:
    """Only note the first signal to stop, so that no update is saved half-made."""
    heard: list[int] = []
    in_main = threading.current_thread() is threading.main_thread()

    def restore() -> None:
        for number, handler in before.items():
            signal.signal(number, handler)

    def note(number: int, _: object) -> None:
        heard.append(number)
        restore()

    stops = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) is signal.SIG_DFL:
        stops.append(signal.SIGHUP)  # a closed terminal, unless under nohup
    # A handler that was set from outside Python could not be put back.
    before = {
        n: signal.signal(n, note) for n in stops if in_main and signal.getsignal(n) is not None
    }
    try:
        yield heard
    finally:
        restore()


@contextlib.contextmanager
def _spending(progress: Progress) -> Iterator[list[float]]:
    """Add a block's time to the run's, less the time that it took to compile kernels."""
    began, compiling = time.perf_counter(), list[float]()
    with install_timer("numba:compiler_lock", compiling.append):
        yield compiling
    progress.seconds += time.perf_counter() - began - sum(compiling)


def _start_from(recipe: Recipe) -> tuple[CellNetwork, Facts]:
    """Give the network of `init`, and the facts of that agent."""
    (path, tensors, facts), wanted = read_agent(str(recipe.init)), recipe._facts
    for name in ("task", "network", "width", "depth", "advised"):
        if facts.get(name) != wanted.get(name):
            raise ValueError(
                f"can't start from {recipe.init}: it has {name}={facts.get(name)!r}, and this "
                f"recipe {name}={wanted.get(name)!r}"
            )
    if (facts.get("lookahead", 0) == 0) != (wanted.get("lookahead", 0) == 0):
        raise ValueError(
            f"can't start from {recipe.init}: it has lookahead={facts['lookahead']}, and this "
            f"recipe lookahead={wanted['lookahead']}; either both or neither must be 0"
        )
    facts["hint"] = recipe.hint  # the weights fit either
    kept = {name: facts[name] for name in (*wanted, "choices_only", "learnt_from") if name in facts}
    if wanted.get("moves") == "free":  # from now on it is for those, however badly it plays them
        kept["moves"] = "free"
    network = network_in(path, tensors, facts, recipe.network)
    if isinstance(network, OwnNetwork):
        network.has_probe = True
    return network, kept


def _an_observation(config: Config) -> Array:
    """Give one of a yard of this size, after a few steps."""
    names = {*config.size_settings, "lookahead"} & config.given.keys()
    env = TASKS[config.task].environment(**{name: getattr(config, name) for name in names})
    observation, info = env.reset(seed=0)
    for _ in range(_STEPS_TO_PROBE):
        later, _, terminated, truncated, info = env.step(info["action_mask"].nonzero()[0][-1])
        observation = observation if terminated or truncated else later
    return observation


def _check_reopening(recipe: Recipe, observation: Array) -> None:
    """Raise now if a user's network couldn't be opened again."""
    made = (new_network(recipe._facts, recipe.network, recipe.seed) for _ in range(2))
    network, twin = cast(Iterator[OwnNetwork], made)
    network.try_out(observation)
    network.shake()
    twin.load_state_dict(network.state_dict())
    if not twin.gives(network.probe()):
        raise ValueError(
            f"two of {network.name} with the same weights give different outputs, so a run could "
            "not be opened again. Keep any tensor that it draws in a buffer, and draw no noise in "
            "eval mode"
        )


class _Run:
    """Making one touches no file, so that a recipe which can't run loses nothing."""

    def __init__(
        self, folder: Path, recipe: Recipe, resumed: bool, watcher: Watcher | None = None
    ) -> None:
        if not (watcher is None or callable(watcher)):
            raise ValueError(f"on_validation must be a function f(steps, agent); got {watcher!r}")
        self._watcher = watcher
        self.folder, self.recipe, self.logger = folder, recipe, Logger(None, [])
        tensors, self.progress = read_checkpoint(folder) if resumed else ({}, Progress())
        mixes, self._start = recipe._mixes, None
        if recipe.init and not tensors:
            network, self._start = _start_from(recipe)
        elif tensors and recipe.network and (folder / LATEST).exists():
            path, weights, facts = read_agent(folder / LATEST)
            network = network_in(path, weights, facts, recipe.network)
        else:
            network = new_network(recipe._facts, recipe.network, recipe.seed)
        if isinstance(network, OwnNetwork):
            for mix in mixes:
                network.try_out(observation := _an_observation(mix[0]))
            if not tensors:
                _check_reopening(recipe, observation)
        yards = [[on_log_part(yard, held_out=False).arguments for yard in mix] for mix in mixes]
        learner = recipe._method.learner
        self.learner = learner(network, yards, recipe, self.logger, self.progress.updates)
        if tensors:
            restore_learner(folder, self.learner, tensors)
        every = [config for mix in mixes for config in mix]
        if not tensors:
            logs = dict.fromkeys((config.log, config.log_use) for config in every)
            inherited = (self._start or {}).get("learnt_from", [])
            self.progress.learnt_from = [*inherited, *filter(None, (span_of(*log) for log in logs))]
        self.validation = Validation(every, recipe.validation_episodes)
        self.progress.baselines, self._may_validate_at = self.validation.baselines(), 0.0
        # An earlier release may have validated on other episodes, so the best is measured again.
        self._least_cost = math.inf
        if self.progress.curve and self.progress.share_of(recipe) < 1:
            self._least_cost = self.validation.mean_cost(load(folder, network=recipe.network))

    def first_agent(self) -> tuple[CellNetwork, Facts] | None:
        """Give the network and the facts of any agent that the run starts from."""
        if self._start is None:
            return None
        return self.learner.network, self.progress.with_spans(self._start)

    def _validate(self, facts: Facts) -> None:
        progress, network = self.progress, self.learner.network
        facts = progress.with_spans(facts)
        cost = self.validation.mean_cost(agent := agent_with(network, facts))
        # Of weights that a short log can't tell apart, the later have learnt more.
        self._least_cost = least = min(cost, self._least_cost)
        is_worse_than_start = (
            self.recipe.init and progress.curve and cost > progress.curve[0]["cost"]
        )
        if cost <= least + self.validation.margin(least) and not is_worse_than_start:
            save_agent(self.folder / BEST, network, facts, progress.steps)
        progress.curve.append({"steps": progress.steps, "seconds": progress.seconds, "cost": cost})
        self.logger.record("validation/cost", cost)
        for name, baseline in progress.baselines.items():
            self.logger.record(f"validation/{name}", baseline)
        with if_not_held_open():
            draw_curve(self.folder / CURVE, progress)
        if self._watcher is not None:
            self._watcher(progress.steps, agent)

    def _update(self) -> None:
        progress, learner = self.progress, self.learner
        env_began = learner.stopwatch.seconds
        with _spending(progress) as compiling:
            steps = learner.update(progress.updates, progress.share_of(self.recipe))
        if not all(weights.isfinite().all() for weights in learner.network.parameters()):
            saved = read_checkpoint(self.folder)[1].steps
            kept = f"keeps the sound weights of step {saved:,}" if saved else "has no weights"
            raise RuntimeError(
                f"training diverged after {progress.steps:,} steps, and its weights are no longer "
                f"finite; {self.folder} {kept}. Try a lower learning_rate than "
                f"{self.recipe.learning_rate:g}"
            )
        progress.steps, progress.updates = progress.steps + steps, progress.updates + 1
        progress.env_seconds += max(0, learner.stopwatch.seconds - env_began - sum(compiling))

    def _advance(self) -> bool:
        """One update, and a validation if that is due. Returns whether it was."""
        progress, parts = self.progress, self.recipe.validations
        self._update()
        last = {"steps": 0, "seconds": 0} | (progress.curve or [{}])[-1]  # old runs kept no seconds
        validated = Progress(int(last["steps"]), seconds=last["seconds"]).share_of(self.recipe)
        due = int(progress.share_of(self.recipe) * parts) > int(validated * parts)
        too_soon = self.recipe.minutes and progress.seconds < self._may_validate_at
        due = due and (not too_soon or progress.share_of(self.recipe) >= 1)
        if due:
            began = progress.seconds
            with _spending(progress):
                self._validate(self.recipe._facts)
            self._may_validate_at = began + (progress.seconds - began) / _MOST_VALIDATING
        with writing(self.folder / LOGS):
            self.logger.dump(progress.steps)
        return due

    def finish(self, show_progress: bool) -> Agent:
        with tensorboard_log(self.folder, self.progress.steps) as log:
            self.logger.output_formats.append(log)
            self._spend_budget(show_progress)
        return load(self.folder, network=self.recipe.network)

    def _spend_budget(self, show_progress: bool) -> None:
        progress, saved, cores = self.progress, -float("inf"), FreeCores()
        report = ProgressReport("training", 1, progress.share_of(self.recipe), shown=show_progress)
        with report, _patient_signals() as heard:
            if self._start is not None:
                with on_torch_threads():
                    self._validate(self._start)
            while progress.share_of(self.recipe) < 1 and not heard:
                before = progress.share_of(self.recipe)
                with on_torch_threads(self.recipe._threads or cores.threads()):
                    validated = self._advance()
                if validated or time.monotonic() > saved + _CHECKPOINT_SECONDS:
                    save_checkpoint(self.folder, self.learner, progress, self.recipe)
                    saved = time.monotonic()
                report.advance(progress.share_of(self.recipe) - before, self._status())
            save_checkpoint(self.folder, self.learner, progress, self.recipe)
        if heard:
            tell(f"Saved {self.folder}; go on with --resume.")
            if heard[0] != signal.SIGINT:
                self.logger.close()
                signal.raise_signal(heard[0])
            raise KeyboardInterrupt

    def _status(self) -> str:
        progress = self.progress
        cost = f", cost {progress.curve[-1]['cost']:.2f}" if progress.curve else ""
        name, mark = list(progress.baselines.items())[1]
        return f"{progress.steps:,} steps{cost} ({name} {mark:.2f})"


@contextlib.contextmanager
def _learning(recipe: Recipe) -> Iterator[None]:
    """Set aside the caller's settings of torch."""
    with torch.inference_mode(False), torch.enable_grad(), precision(torch.device(recipe.device)):
        yield


def train(
    recipe: Recipe,
    out: str | Path,
    *,
    overwrite: bool = False,
    progress: bool = True,
    on_validation: Watcher | None = None,
) -> Agent:
    """Train a new agent, and return it with the weights that did best in validation.

    Ctrl-C or SIGTERM saves a checkpoint, and then has its usual effect. If the weights become NaN,
    it raises `RuntimeError`, and the folder keeps the last that it saved. Several runs may train in
    threads of one process.

    Args:
        recipe: What to train on, for how long, and how.
        out: The folder for the run's settings, weights and curves.
        overwrite: Replace a run that the folder already holds.
        progress: Show a bar on a terminal, or write a line every minute to a log.
        on_validation: A function `f(steps, agent)` to call after each validation, such as one that
            measures a curve of your own. That agent's weights change as training goes on, and the
            function's time counts towards a budget in minutes.
    """
    folder = Path(out)
    check_unused(folder, overwrite)
    with _learning(recipe):
        run = _Run(folder, recipe, resumed=False, watcher=on_validation)
        with sole_writer(folder):
            check_unused(folder, overwrite)  # another run may have come and gone meanwhile
            begin_run(folder, recipe, run.first_agent())
            return run.finish(progress)


def resume(
    out: str | Path,
    *,
    progress: bool = True,
    steps: int | None = None,
    minutes: float | None = None,
    device: str | torch.device | None = None,
    on_validation: Watcher | None = None,
    **functions: object,
) -> Agent:
    """Go on from a run's last checkpoint to the end of its budget, and return its best agent.

    Args:
        out: The run's folder.
        progress: Show a bar on a terminal, or write a line every minute to a log.
        steps: A larger total budget, for a run that began with one in steps. The learning rate then
            follows the schedule of the longer run, and any imitation keeps its length.
        minutes: The same, for a run that began with a budget in minutes.
        device: The torch device to go on with, in place of the one that the run was on.
        on_validation: As in `train`.
        **functions: Any function or network of your own that the recipe had, as in `traffic=f`.
            The run's folder holds only its name, which is never imported.
    """
    for name, value in functions.items():
        if not any(map(callable, value if isinstance(value, list | tuple) else [value])):
            raise TypeError(f"resume takes {name} only if it is a function that the run began with")
    changes = {"steps": steps, "minutes": minutes, "device": device} | functions
    given = {name: value for name, value in changes.items() if value is not None}
    return resume_with(Path(out), given, progress, on_validation)


def resume_with(
    folder: Path, changes: Arguments, progress: bool, watcher: Watcher | None = None
) -> Agent:
    """Resume a run with a larger budget, or with any of the settings that may change."""
    budget = {unit: changes[unit] for unit in ("steps", "minutes") if changes.get(unit) is not None}
    recipe = read_recipe(folder, changes)
    with sole_writer(folder), _learning(recipe):
        recipe = with_budget(folder, recipe, budget)
        run = _Run(folder, recipe, resumed=True, watcher=watcher)
        update_settings(folder, recipe)
        return run.finish(progress)
