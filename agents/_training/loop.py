"""The training loop: updates, validation, checkpoints and Ctrl-C."""

import contextlib
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import torch
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat
from tqdm import tqdm

from rstormr_env._support import sole_writer

from .._models import BEST, Agent, load, save_agent
from . import run_folder as disk
from .recipe import Recipe, yard_mixes
from .retrieval_learner import RetrievalLearner
from .storage_learner import StorageLearner
from .validation import StorageValidation, Validation

_CHECKPOINT_SECONDS = 5.0
_PARTS: dict[str, tuple[Callable[..., Any], type[Validation]]] = {
    "retrieval": (RetrievalLearner, Validation),
    "storage": (StorageLearner, StorageValidation),
}


@contextlib.contextmanager
def _patient_interrupt() -> Iterator[threading.Event]:
    """Turn the first Ctrl-C into a flag, so that no update is saved half-made."""
    pressed = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield pressed
        return

    def note(*_: object) -> None:
        pressed.set()
        signal.signal(signal.SIGINT, before)

    before = signal.signal(signal.SIGINT, note)
    try:
        yield pressed
    finally:
        signal.signal(signal.SIGINT, before)


class _Run:
    def __init__(self, folder: Path, recipe: Recipe) -> None:
        self.folder, self.recipe = folder, recipe
        tensors, self.progress = disk.read_checkpoint(folder)
        self.logger = Logger(None, [TensorBoardOutputFormat(str(folder / disk.LOGS))])
        learner, validation = _PARTS[recipe.task]
        self.learner = learner(recipe, self.logger, self.progress.updates)
        if tensors:
            disk.restore_learner(folder, self.learner, tensors)
        mix = [settings for size in yard_mixes(recipe) for settings in size]
        self.validation = validation(mix, recipe.validation_episodes)
        self.progress.baselines = self.validation.baselines()

    def _validate(self) -> None:
        progress, network = self.progress, self.learner.network
        cost = self.validation.mean_cost(Agent(network))
        if all(cost <= point["cost"] for point in progress.curve):
            save_agent(self.folder / BEST, network, steps=progress.steps)
        progress.curve.append({"steps": progress.steps, "seconds": progress.seconds, "cost": cost})
        self.logger.record("validation/cost", cost)
        for name, baseline in progress.baselines.items():
            self.logger.record(f"validation/{name}", baseline)
        disk.draw_curves(self.folder / disk.CURVE, {"PPO": progress})

    def _advance(self) -> bool:
        """One update, and a validation if that is due. Returns whether it was."""
        progress, learner, parts = self.progress, self.learner, self.recipe.validations
        began, env_began = time.perf_counter(), learner.env_seconds
        before, seconds = progress.share_of(self.recipe), progress.seconds
        progress.steps += learner.update(progress.updates, before)
        progress.updates += 1
        progress.env_seconds += learner.env_seconds - env_began
        progress.seconds = seconds + time.perf_counter() - began
        due = progress.share_of(self.recipe) * parts >= min(len(progress.curve) + 1, parts)
        if due:
            self._validate()
        progress.seconds = seconds + time.perf_counter() - began
        self.logger.dump(progress.steps)
        return due

    def finish(self, show_progress: bool) -> None:
        progress, saved = self.progress, -float("inf")
        layout = "training {percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}"
        done = min(progress.share_of(self.recipe), 1)
        bar = tqdm(total=1, initial=done, bar_format=layout, disable=not show_progress)
        with bar, _patient_interrupt() as interrupted:
            while progress.share_of(self.recipe) < 1 and not interrupted.is_set():
                if self._advance() or time.monotonic() > saved + _CHECKPOINT_SECONDS:
                    disk.save_checkpoint(self.folder, self.learner, progress)
                    saved = time.monotonic()
                bar.set_postfix_str(self._status(), refresh=False)
                bar.update(min(progress.share_of(self.recipe), 1) - bar.n)
            disk.save_checkpoint(self.folder, self.learner, progress)
        if interrupted.is_set():
            print(f"Saved {self.folder}; go on with --resume.", file=sys.stderr)
            raise KeyboardInterrupt

    def _status(self) -> str:
        progress = self.progress
        cost = f", cost {progress.curve[-1]['cost']:.2f}" if progress.curve else ""
        name, mark = list(progress.baselines.items())[1]
        return f"{progress.steps:,} steps{cost} ({name} {mark:.2f})"


def _run(folder: Path, recipe: Recipe, show_progress: bool) -> Agent:
    users_threads = torch.get_num_threads()
    torch.set_num_threads(recipe.threads or users_threads)
    try:
        run = _Run(folder, recipe)
        with contextlib.closing(run.logger):
            run.finish(show_progress)
    finally:
        torch.set_num_threads(users_threads)
    return load(folder)


def train(
    recipe: Recipe, out: str | Path, *, overwrite: bool = False, progress: bool = True
) -> Agent:
    """Train a new agent into the folder `out`, and return its best weights.

    It seeds torch's and NumPy's global generators, as Stable-Baselines3 does. Ctrl-C saves a
    checkpoint, and then raises `KeyboardInterrupt`.
    """
    folder = Path(out)
    with sole_writer(folder):
        if not overwrite:
            disk.check_unused(folder)
        disk.begin_run(folder, recipe)
        return _run(folder, recipe, progress)


def resume(out: str | Path, *, progress: bool = True) -> Agent:
    """Go on from the last checkpoint of the run in `out`, to the end of its budget."""
    folder = Path(out)
    recipe = disk.read_recipe(folder)
    with sole_writer(folder):
        return _run(folder, recipe, progress)
