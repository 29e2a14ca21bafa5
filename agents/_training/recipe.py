"""A training run's settings."""

from dataclasses import dataclass
from typing import Any

import torch

from rstormr_env import History
from rstormr_env._arranging import METHODS
from rstormr_env._heuristics import RULES
from rstormr_env._requests import SAMPLERS, TRAFFICS, check_sampler, hold_out_end, traffic_of
from rstormr_env._support import amount, check_memory, one_of, plain, whole_number

from .._models import MAX_DEPTH, MAX_WIDTH
from .mixes import yard_mixes
from .tasks import SAMPLER_FIELDS, TRAINING

_MIXES = ("sizes", "k", "k_ratio", "loads", "density", "storage", "wave", "wave_ratio", "traffic")
OF_YARDS = (*_MIXES, "rows", "cols", "forecast")  # each can be spelled in more than one way
_COUNTS = ("envs", "rollout_steps", "epochs", "orders", "validations", "validation_episodes")


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """What to train on, for how long, and how. `rstormr train --help` describes every field.

    `sizes`, `k`, `k_ratio`, `loads`, `density`, `storage`, `wave`, `wave_ratio` and `traffic` take
    one value or a list. Training mixes every combination. A learner's setting that is left at None
    gets that learner's default. A sampler or a traffic is a name or a `History`.
    `test_perturbation` and `test_traffic` are for the command's closing table.
    """

    minutes: float | None = None
    steps: int | None = None
    seed: int = 0
    device: Any = "cpu"
    threads: int | None = None
    bfloat16: bool = False

    task: str = "retrieval"
    sizes: Any = ()
    rows: int | None = None
    cols: int | None = None
    k: Any = ()
    k_ratio: Any = ()
    loads: Any = ()
    density: Any = ()
    storage: Any = None
    perturbation: Any = "window"
    forecast: Any = None
    test_perturbation: Any = None
    wave: Any = ()
    wave_ratio: Any = ()
    traffic: Any = ()
    test_traffic: Any = None
    moves: str = "guided"
    lookahead: Any = 0
    retrieval: str = "impr-plus"
    relocation_cost: float = 1.0
    io_cost: float = 1.0
    distance_cost: float = 0.0
    pool: int | None = None

    learner: Any = None
    width: Any = None
    depth: Any = None
    envs: Any = None
    rollout_steps: Any = None
    batch_size: Any = None
    epochs: int = 1
    learning_rate: Any = None
    gamma: Any = None
    gae_lambda: Any = None
    clip_range: float = 0.2
    entropy: Any = None
    value_weight: Any = None
    reward_clip: float | None = None
    imitation: float = 0.0
    orders: int = 8

    validations: int = 12
    validation_episodes: Any = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            vars(self)[name] = str(value) if isinstance(value, torch.device) else plain(value)
        for name, default in self._choose_learner().items():
            if getattr(self, name) is None:
                object.__setattr__(self, name, default)
        if self.lookahead == "all":  # TOML has no None
            object.__setattr__(self, "lookahead", None)
        for name in _MIXES:
            value = getattr(self, name)
            values = tuple(value) if isinstance(value, list | tuple) else (value,)
            object.__setattr__(self, name, values)
        self._check_budget()
        self._check_learner()
        self._check_yards()

    def _choose_learner(self) -> dict[str, Any]:
        """Refuse the settings of other tasks, and return the learner's defaults."""
        own = TRAINING[one_of("task", self.task, TRAINING)]
        for name in vars(self):
            owners = [repr(task) for task, other in TRAINING.items() if name in other.settings]
            is_anothers = owners and name not in own.settings
            if is_anothers and getattr(self, name) not in (getattr(Recipe, name), (), []):
                raise ValueError(f"{name} is a setting of the task {' or '.join(owners)} alone")
        if self.learner is not None:
            one_of("learner", self.learner, own.learners)
        elif self.moves == "free" and not self.imitation:
            object.__setattr__(self, "learner", "per-load")
        else:
            object.__setattr__(self, "learner", next(iter(own.learners)))
        if self.learner == "per-load" and self.imitation:
            raise ValueError("imitation is a setting of the learner 'maskable' alone")
        return own.learners[self.learner][1]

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

    def _check_traffic(self) -> None:
        tested = [] if self.test_traffic is None else [self.test_traffic]
        for name, given in (("traffic", self.traffic), ("test_traffic", tested)):
            for traffic in given:
                if isinstance(traffic, History):
                    traffic_of(traffic if name == "test_traffic" else hold_out_end(traffic)[1], 1)
                else:
                    one_of(name, traffic, TRAFFICS, "a History")
        if (self.wave or self.wave_ratio) and self.traffic and "waves" not in self.traffic:
            raise ValueError("a log has no waves, so wave and wave_ratio need the traffic 'waves'")

    def _check_yards(self) -> None:
        for one, other in (("k", "k_ratio"), ("loads", "density"), ("wave", "wave_ratio")):
            if getattr(self, one) and getattr(self, other):
                raise ValueError(f"give either {one} or {other}, not both")
        if self.sizes and (self.rows, self.cols) != (None, None):
            raise ValueError("give either sizes, or rows and cols, not both")
        for method in self.storage or [None] * ("storage" in TRAINING[self.task].settings):
            one_of("storage", method, METHODS)
        for name in SAMPLER_FIELDS:
            sampler = getattr(self, name)
            if not isinstance(sampler, History) and (sampler is not None or name == "perturbation"):
                one_of(name, sampler, SAMPLERS, "a History")
        one_of("retrieval", self.retrieval, RULES)
        self._check_traffic()
        mixes = yard_mixes(self)
        check_sampler(
            "test_perturbation",
            self.test_perturbation or "window",
            max(yard.loads for mix in mixes for yard in mix),
        )
        if self.envs < len(mixes[0]) and not TRAINING[self.task].takes_turns:
            raise ValueError(f"envs must be at least the {len(mixes[0])} mixed settings of a size")
        self._check_memory([mix[0].cells for mix in mixes])

    def _check_memory(self, cells: list[int]) -> None:
        """A rollout takes twice as much while it is joined together as it does afterwards."""
        training, steps = TRAINING[self.task], self.envs * self.rollout_steps
        held = max(cells) if training.whole_episodes else (max(cells) + sum(cells)) // 2
        features = 3 * self.width * (self.depth + 1) * max(cells) * min(steps, self.batch_size)
        size = 4 * (steps * held * training.floats + features)
        check_memory(f"a rollout of {self.envs:,} envs × {self.rollout_steps:,} steps", size)


def threads_of(recipe: Recipe) -> int | None:
    """How many threads torch trains with, or None if that follows the free cores.

    Sums depend on the number, and a budget in steps promises the same weights on any cores.
    """
    return recipe.threads or (None if recipe.steps is None else 1)
