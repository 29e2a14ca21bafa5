"""The native vector environment of every task."""

import functools
import inspect
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from .._support import Array, one_of, whole_number
from .batch import new_batch
from .config import Arguments, Config
from .loops import Views
from .single import Configured, Viewer
from .tasks import configure

_SPACES = ("observation_space", "action_space")


class YardVectorEnv(Configured, VectorEnv):
    """A batch, as a Gymnasium vector environment."""

    _by_yard: tuple[str, ...] = ("action_masks", "render")  # methods with a result for each
    metadata: Arguments = {  # noqa: RUF012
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
        **arguments: object,
    ) -> None:
        if not isinstance(autoreset_mode, AutoresetMode):
            one_of("autoreset_mode", autoreset_mode, [mode.value for mode in AutoresetMode])
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        """When a yard whose episode has ended is reset. TorchRL reads it here."""
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self._viewer = Viewer(render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        self.num_envs = whole_number("num_envs", num_envs, 1)
        config = configure(self._task, **arguments)
        self._batch = new_batch(config, self.num_envs, threads)
        if max_episode_steps not in (None, -1):  # as in `gym.make`, these mean no limit
            limit = whole_number("max_episode_steps", max_episode_steps, 1)
            self._batch.yards["terms"]["most_steps"] = min(limit, 2**62)
        self.single_observation_space, self.single_action_space = config.new_spaces()
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._keys = [(Views._fields.index(key), key, f"_{key}") for key in self._batch.info_keys]
        self._everyone = np.ones(self.num_envs, np.bool_)
        self._ended = ~self._everyone
        self._seeded = self._started = False
        super()._adopt(config)

    @functools.cached_property
    def observation_space(self) -> spaces.Box:  # type: ignore[override]
        """Its bounds are views of one yard's, since copies would outweigh the observations."""
        single: Any = self.single_observation_space
        space = spaces.Box(single.low, single.high, dtype=single.dtype)
        space._shape = self.num_envs, *single.shape
        for name in "low", "high", "bounded_below", "bounded_above":
            setattr(space, name, np.broadcast_to(getattr(space, name), space.shape))
        return space

    def __getstate__(self) -> Arguments:
        return {name: value for name, value in vars(self).items() if name != "observation_space"}

    @property
    def max_episode_steps(self) -> int | None:
        """The steps after which an episode is cut, if there is such a limit."""
        return int(self._batch.yards["terms"]["most_steps"][0]) or None

    @property
    def threads(self) -> int:
        """How many share a step: at most one for each yard."""
        return self._batch.threads

    def _adopt(self, config: Config) -> None:
        self._batch.change(config)
        super()._adopt(config)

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
        seeds = [None if each is None else whole_number("seed", each, 0) for each in seed]
        if seeds.count(None) < len(seeds):  # then no one number replays the batch
            self._np_random, self._np_random_seed = self.np_random, -1
        return seeds

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: Arguments | None = None
    ) -> tuple[Array, Arguments]:
        """Start an episode in every yard, and return the observations and `info`.

        Args:
            seed: Yard i gets seed + i. It may also be a list, with a seed or None for each yard.
            options: `reset_mask` flags the yards to start. An `observation` or a `layout` is one
                for all, or one for each yard, or for each that is flagged. The single environment's
                other options go to every yard.
        """
        options = dict(options or {})
        chosen = np.asarray(options.pop("reset_mask", self._everyone))
        if chosen.shape != (self.num_envs,) or chosen.dtype != np.bool_:
            raise ValueError(f"reset_mask must be {self.num_envs} booleans; got {chosen!r}")
        if not chosen.all():
            self._check_started()
        given, seeds = self._batch.check_options(options, int(chosen.sum())), self._seeds(seed)
        indices, fresh = np.flatnonzero(chosen), {}
        for index in indices.tolist():
            if (given_seed := seeds[index]) is not None:
                fresh[index] = given_seed
            elif not self._seeded:
                fresh[index] = self._own_seed(index)
        self._batch.seed(list(fresh), fresh.values())
        self._seeded, self._started = True, False  # a user's function may raise
        views = self._batch.reset(indices, given)
        self._ended, self._started = self._ended & ~chosen, True
        return views.observations, self._info(views, chosen)

    def step(self, actions: ArrayLike) -> tuple[Array, Array, Array, Array, Arguments]:
        """Step every yard. Returns the observations, rewards, terminated, truncated and `info`.

        Args:
            actions: A cell's number for each yard.
        """
        self._check_started()
        batch, actions = self._batch, self._batch.check_actions(actions)
        if self.autoreset_mode is AutoresetMode.NEXT_STEP and len(due := self._ended.nonzero()[0]):
            actions[due] = batch.prepare(due)
        views = batch.step(actions)
        ended = self._ended = views.terminated | views.truncated
        info = self._info(views, self._everyone)
        if self.autoreset_mode is AutoresetMode.SAME_STEP and len(due := ended.nonzero()[0]):
            info |= self._final(views, due)
            batch.reset(due, views=views._replace(terminated=ended, truncated=ended))
        return views.observations, views.rewards, views.terminated, views.truncated, info

    def _info(self, views: Sequence[Array], present: Array) -> Arguments:
        info = {}
        for place, key, flag in self._keys:
            info[key], info[flag] = views[place], present.copy()
        return info

    def _final(self, views: Views, indices: Array) -> Arguments:
        """Copy what the yards that have ended show, before their resets write over it."""
        ended, final = self._ended, np.empty(self.num_envs, object)
        final[indices] = np.fromiter(views.observations.take(indices, 0), object, len(indices))
        info = self._info(views, ended)
        for _, key, _ in self._keys:
            info[key] = (info[key].T * ended).T  # as in Gymnasium's vectors, the others' are 0
        flags = {"_final_obs": ended.copy(), "_final_info": ended.copy()}
        return {"final_obs": final, "final_info": info} | flags

    def action_masks(self) -> Array:
        """Return the legal actions as booleans, with a row for each yard."""
        self._check_started()
        return self._batch.masks()

    def render(self) -> tuple | None:
        """Return every yard as text or as pixels, by `render_mode`."""
        if self.render_mode is None:
            return None
        self._check_started()
        return tuple(
            self._viewer.show(self._batch.scene(index), 0) for index in range(self.num_envs)
        )

    def call(self, name: str, *args: object, **kwargs: object) -> tuple:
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
            return self.call(str(*args))
        if name == "np_random_seed" and (self.np_random_seed or 0) >= 0:
            return tuple(map(self._own_seed, range(self.num_envs)))
        value = getattr(self, f"single_{name}" if name in _SPACES else name)
        if inspect.ismethod(value) and value.__self__ is self:
            raise AttributeError(f"a batch can't call {name!r} for each yard; use a sync vector")
        return (value,) * self.num_envs

    def get_attr(self, name: str) -> tuple:
        """Return the attribute `name`, such as a setting, once for each yard."""
        return self.call(name)

    def set_attr(self, name: str, values: object) -> None:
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
        self._adopt(self._config.changed(name, each[0]))

    def _check_started(self) -> None:
        if not self._started:
            raise gym.error.ResetNeeded("there are no episodes yet; reset every yard first")
