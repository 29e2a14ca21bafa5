"""The native vector environment of every task."""

import functools
import inspect
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from .._drawing import Viewer
from .._support import Array, one_of, whole_number
from .loops import NEXT_STEP, NO_RESET, SAME_STEP
from .settings import Settings
from .tasks import new_batch, settings_for
from .time_limit import new_time_limit
from .views import Views

_SPACES = ("observation_space", "action_space")
_AUTORESET = {
    AutoresetMode.NEXT_STEP: NEXT_STEP,
    AutoresetMode.SAME_STEP: SAME_STEP,
    AutoresetMode.DISABLED: NO_RESET,
}


@functools.cache
def _info_keys(fields: tuple[str, ...]) -> list[tuple[int, str, str]]:
    return [(place, key, f"_{key}") for place, key in enumerate(fields)][1:]


def _info(views: Views, present: Array) -> dict[str, Any]:
    info = {}
    for place, key, flag in _info_keys(views._fields):
        info[key], info[flag] = views[place], present.copy()
    return info


class ManyYards(VectorEnv):
    """A batch as a Gymnasium vector environment. A task's subclass sets `_task`."""

    _task: str
    _by_yard: tuple[str, ...] = ("action_masks", "render")  # methods with a result for each
    metadata: dict[str, Any] = {  # noqa: RUF012
        "render_modes": ["ansi", "rgb_array"],
        "render_fps": 2,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        threads: int = 1,
        **arguments: Any,
    ) -> None:
        if not isinstance(autoreset_mode, AutoresetMode):
            one_of("autoreset_mode", autoreset_mode, [mode.value for mode in AutoresetMode])
        self.metadata = self.metadata | {"autoreset_mode": AutoresetMode(autoreset_mode)}
        self._autoreset = _AUTORESET[AutoresetMode(autoreset_mode)]
        self._viewer = Viewer(render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        self.num_envs = whole_number("num_envs", num_envs, 1)
        settings = settings_for(self._task, **arguments)
        self._batch = new_batch(settings, self.num_envs, threads)
        self.single_observation_space = settings.observation_space()
        self.single_action_space = settings.action_space()
        self.observation_space = settings.observation_space(self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._everyone = np.ones(self.num_envs, np.bool_)
        self._limit = new_time_limit(max_episode_steps, self.num_envs)
        self._seeded = self._started = False

    @property
    def autoreset_mode(self) -> AutoresetMode:
        """When a yard whose episode has ended is reset. TorchRL reads it here."""
        return self.metadata["autoreset_mode"]

    @property
    def max_episode_steps(self) -> int | None:
        """The steps after which an episode is cut, if there is such a limit."""
        return None if self._limit is None else self._limit.steps

    @property
    def threads(self) -> int:
        """How many share a step: at most one for each yard."""
        return self._batch.threads

    @property
    def _settings(self) -> Settings:
        return self._batch.settings

    def _change(self, settings: Settings) -> None:
        self._batch.change(settings)

    @property
    def np_random(self) -> np.random.Generator:
        """Assigning one reseeds every yard, from its next episode on."""
        return super().np_random

    @np_random.setter
    def np_random(self, value: np.random.Generator) -> None:
        self._np_random, self._np_random_seed = value, -1
        if getattr(self, "_seeded", False):
            self._batch.seed(range(self.num_envs), map(self._own_seed, range(self.num_envs)))

    def _own_seed(self, index: int) -> int:
        known = self.np_random_seed or 0
        return known + index if known >= 0 else int(self.np_random.integers(2**63))

    def _seeds(self, seed: int | Sequence[int | None] | None) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if not isinstance(seed, Sequence | np.ndarray):
            super().reset(seed=whole_number("seed", seed, 0))
            return [int(seed) + index for index in range(self.num_envs)]
        if len(seed) != self.num_envs:
            raise ValueError(f"seed must be one number or {self.num_envs}; got {len(seed)}")
        seeds = [None if one is None else whole_number("seed", one, 0) for one in seed]
        if seeds.count(None) < len(seeds):  # then no one number replays the batch
            self._np_random, self._np_random_seed = self.np_random, -1
        return seeds

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Array, dict[str, Any]]:
        """Start an episode in every yard, and return the observations and `info`.

        Args:
            seed: Yard i gets seed + i. It may also be a list, with a seed or None for each yard.
            options: `reset_mask` flags the yards to start, and an `observation` is one for all
                yards or one for each. The single environment's other options go to every yard.
        """
        options = dict(options or {})
        chosen = np.asarray(options.pop("reset_mask", self._everyone))
        if chosen.shape != (self.num_envs,) or chosen.dtype != np.bool_:
            raise ValueError(f"reset_mask must be {self.num_envs} booleans; got {chosen!r}")
        if not chosen.all():
            self._check_started()
        given, seeds = self._batch.check_options(options), self._seeds(seed)
        self._started = False
        indices, fresh = np.flatnonzero(chosen), {}
        for index in indices.tolist():
            if (own := seeds[index]) is not None:
                fresh[index] = own
            elif not self._seeded:
                fresh[index] = self._own_seed(index)
        self._batch.seed(list(fresh), fresh.values())
        self._seeded = True
        self._batch.reset_many(indices, given)
        if self._limit:
            self._limit.restart(indices)
        self._started = True
        views = self._batch.show()
        return self._batch.planes(views.observations), _info(views, chosen)

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Step every yard. Returns the observations, rewards, terminated, truncated and `info`.

        Args:
            actions: A cell's number for each yard.
        """
        self._check_started()
        if self._limit:
            outcomes, views, last = self._limit.step(self._batch, actions, self._autoreset)
        else:
            outcomes, views, last = self._batch.step(actions, self._autoreset)
        info = _info(views, self._everyone)
        if self._autoreset == SAME_STEP:
            self._add_final(info, last, outcomes.terminated | outcomes.truncated)
        return self._batch.planes(views.observations), *outcomes, info

    def _add_final(self, info: dict[str, Any], last: Views, ended: Array) -> None:
        if len(indices := ended.nonzero()[0]) == 0:
            return
        final = np.empty(self.num_envs, object)
        planes = self._batch.planes(last.observations.take(indices, 0))
        final[indices] = np.fromiter(planes, object, len(planes))
        info["final_obs"], info["_final_obs"] = final, ended
        info["final_info"], info["_final_info"] = _info(last, ended), ended.copy()

    def action_masks(self) -> Array:
        """Return the legal actions as booleans, with a row for each yard."""
        self._check_started()
        return self._batch.masks()

    def render(self) -> tuple[Any, ...] | None:
        """Return every yard as text or as pixels, by `render_mode`."""
        if self.render_mode is None:
            return None
        self._check_started()
        return tuple(
            self._viewer.show(self._batch.scene(index), 0) for index in range(self.num_envs)
        )

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Return for each yard what a method such as `action_masks` gives, or an attribute.

        Args:
            name: The method or the attribute.
            *args: These go to the method.
            **kwargs: So do these.
        """
        if name in self._by_yard:
            results = getattr(self, name)(*args, **kwargs)
            return (None,) * self.num_envs if results is None else tuple(results)
        if name == "get_wrapper_attr":
            return self.call(*args)
        if name == "np_random_seed" and (self.np_random_seed or 0) >= 0:
            return tuple(map(self._own_seed, range(self.num_envs)))
        value = getattr(self, f"single_{name}" if name in _SPACES else name)
        if inspect.ismethod(value) and value.__self__ is self:
            raise AttributeError(f"a batch can't call {name!r} for each yard; use a sync vector")
        return (value,) * self.num_envs

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Return the attribute `name`, such as a setting, once for each yard."""
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Change a setting for all yards, from each one's next reset on.

        Args:
            name: One of the single environment's arguments.
            values: The new value, or a list that has it once for each yard.
        """
        each = values if isinstance(values, list | tuple) else [values] * self.num_envs
        if len(each) != self.num_envs or any(value != each[0] for value in each):
            raise ValueError(
                f"a batch's yards share their {name}, so give one value; got {values!r}. "
                "A sync vector's may differ"
            )
        self._change(self._settings.with_setting(name, each[0]))

    def _check_started(self) -> None:
        if not self._started:
            raise gym.error.ResetNeeded("there are no episodes yet; reset every yard first")
