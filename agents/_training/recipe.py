"""A training run's settings."""

import dataclasses
import difflib
import itertools
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch

from rstormr_env import PLANES
from rstormr_env._envs import WEIGHTS, RetrievalSettings
from rstormr_env._requests import SAMPLERS
from rstormr_env._storage import METHODS
from rstormr_env._support import amount, check_memory, decode_text, one_of, whole_number

from .._models import MAX_DEPTH, MAX_WIDTH

_MIXES = ("sizes", "k", "k_ratio", "loads", "density", "storage")
_COUNTS = ("envs", "rollout_steps", "epochs", "validations", "validation_episodes")


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """What to train on, for how long, and how. `rstormr train --help` describes every field.

    `sizes`, `k`, `k_ratio`, `loads`, `density` and `storage` take one value or a list. Training
    mixes every combination.
    """

    minutes: float | None = None
    steps: int | None = None
    seed: int = 0
    device: str = "cpu"
    threads: int | None = None
    bfloat16: bool = False

    sizes: Any = ()
    rows: int | None = None
    cols: int | None = None
    k: Any = ()
    k_ratio: Any = ()
    loads: Any = ()
    density: Any = ()
    storage: Any = ("bases", "robusts")
    perturbation: str = "window"
    moves: str = "guided"
    relocation_cost: float = 1.0
    io_cost: float = 1.0
    distance_cost: float = 0.0
    pool: int | None = None

    width: int = 24
    depth: int = 3
    envs: int = 128
    rollout_steps: int = 32
    batch_size: int = 256
    epochs: int = 1
    learning_rate: float = 2e-3
    gamma: float = 0.97
    gae_lambda: float = 0.4
    clip_range: float = 0.2
    entropy: float = 0.003
    value_weight: float = 0.5
    reward_clip: float | None = None
    imitation: float = 0.0

    validations: int = 12
    validation_episodes: int = 512

    def __post_init__(self) -> None:
        for name in _MIXES:
            value = getattr(self, name)
            values = tuple(value) if isinstance(value, list | tuple) else (value,)
            object.__setattr__(self, name, values)
        self._check_budget()
        self._check_learner()
        self._check_yards()

    def _check_budget(self) -> None:
        if (self.minutes is None) == (self.steps is None):
            raise ValueError("give the budget as either minutes or steps")
        if self.minutes is not None:
            amount("minutes", self.minutes, positive=True)
        for name in ("steps", "threads"):
            if getattr(self, name) is not None:
                whole_number(name, getattr(self, name), 1)
        whole_number("seed", self.seed, 0, 2**32 - 1)
        try:
            torch.zeros(1, device=self.device).item()
        except (RuntimeError, AssertionError, TypeError, ImportError):
            raise ValueError(f"device {self.device!r} is not available; try 'cpu'") from None

    def _check_learner(self) -> None:
        for name in _COUNTS:
            whole_number(name, getattr(self, name), 1)
        whole_number("batch_size", self.batch_size, 2)
        whole_number("width", self.width, 1, MAX_WIDTH)
        whole_number("depth", self.depth, 1, MAX_DEPTH)
        for name in ("gamma", "gae_lambda", "imitation"):
            amount(name, getattr(self, name), most=1)
        for name in ("learning_rate", "clip_range", "entropy", "value_weight"):
            amount(name, getattr(self, name), positive=name in ("learning_rate", "clip_range"))
        if self.reward_clip is not None:
            amount("reward_clip", self.reward_clip, positive=True)
        if not isinstance(self.bfloat16, bool):
            raise ValueError(f"bfloat16 must be true or false; got {self.bfloat16!r}")
        if self.envs * self.rollout_steps % self.batch_size == 1:
            raise ValueError(f"batch_size={self.batch_size} leaves a batch of one; choose another")

    def _check_yards(self) -> None:
        for one, other in (("k", "k_ratio"), ("loads", "density")):
            if getattr(self, one) and getattr(self, other):
                raise ValueError(f"give either {one} or {other}, not both")
        if self.sizes and (self.rows, self.cols) != (None, None):
            raise ValueError("give either sizes, or rows and cols, not both")
        for method in self.storage or [None]:
            one_of("storage", method, METHODS)
        one_of("perturbation", self.perturbation, SAMPLERS)
        mixes = yard_mixes(self)
        if self.envs < len(mixes[0]):
            raise ValueError(f"envs must be at least the {len(mixes[0])} mixed settings of a size")
        cells = sum(mix[0].cells for mix in mixes)
        buffers = 2 * self.envs * self.rollout_steps * cells * 4 * (len(PLANES) + 1)
        check_memory(f"a rollout of {self.envs:,} envs × {self.rollout_steps:,} steps", buffers)


def _shape(size: Any) -> tuple[int, int]:
    if not (match := re.fullmatch(r"(\d+)(?:[x×](\d+))?", str(size).strip().lower())):
        raise ValueError(f"a size is a side or ROWSxCOLS, such as 9 or 6x12; got {size!r}")
    return int(match[1]), int(match[2] or match[1])


def yard_mixes(recipe: Recipe) -> list[list[RetrievalSettings]]:
    """For each size, the settings that are mixed at that size."""
    given = 9 if recipe.rows is None else recipe.rows, 9 if recipe.cols is None else recipe.cols
    shared = {name: getattr(recipe, name) for name in ("perturbation", "moves", "pool", *WEIGHTS)}
    mixes = []
    for rows, cols in [_shape(size) for size in recipe.sizes] or [given]:
        cells = RetrievalSettings(rows, cols).loads
        ks = recipe.k or [int(amount("k_ratio", ratio) * cols) for ratio in recipe.k_ratio or [1]]
        shares = [amount("density", share, positive=True, most=1) for share in recipe.density]
        loads = recipe.loads or [max(1, round(share * cells)) for share in shares or [1]]
        combinations = itertools.product(ks, loads, recipe.storage)
        mixes.append(
            [
                RetrievalSettings(rows, cols, k, n, storage=way, **shared)
                for k, n, way in combinations
            ]
        )
    return mixes


def recipe_from(settings: Mapping[str, Any]) -> Recipe:
    """A recipe from a file's keys and values."""
    known = [field.name for field in dataclasses.fields(Recipe)]
    for name in settings:
        if name not in known:
            close = difflib.get_close_matches(name, known, 1)
            advice = f"did you mean {close[0]!r}?" if close else "see `rstormr train --help`"
            raise ValueError(f"unknown setting {name!r}; {advice}")
    return Recipe(**settings)


def read_toml(path: Path) -> dict[str, Any]:
    """A recipe file's settings. Keys may be spelled as the flags are, with hyphens."""
    try:
        settings = tomllib.loads(decode_text(path.read_bytes())[0])
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{path} is not valid TOML: {error}") from None
    return {name.replace("-", "_"): value for name, value in settings.items()}
