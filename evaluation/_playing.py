"""Playing a policy on given episodes, bare or through a user's wrapper, and showing what it did."""

import functools
from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import NamedTuple, SupportsIndex, cast

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from rstormr_env import compress
from rstormr_env._envs import (
    TASKS,
    WEIGHTS,
    Arguments,
    Config,
    Player,
    Predictor,
    Row,
    Views,
    YardEnv,
    as_trained,
    is_compact,
    new_batch,
    reads_yards,
    rollout,
)
from rstormr_env._requests import StraightRun, earlier_part
from rstormr_env._rules import TOTALS
from rstormr_env._viewer import Decision, Shown

Start = tuple[Arguments, int]  # an instance, and the seed of its episode
Wrapper = Callable[[gym.Env], gym.Env]
_MOST_IDLE = 10_000  # steps of the wrapper without one of the yard


class _Scored(YardEnv):
    """An environment that plays one instance, whatever `reset` is given, and keeps its score.

    It is no wrapper, because a user's could step around that, by way of `unwrapped`.
    """

    _score: Row | None = None

    def __init__(self, config: Config, start: Start) -> None:
        super().__init__(**config.arguments)
        self._start, self._asked = (self._config, *start), list[int]()

    def reset(self, *, seed: int | None = None, options: Arguments | None = None) -> tuple:
        config, instance, seed = self._start
        if self._asked and not self._score:
            raise ValueError("the wrapper cut the episode short, by resetting it")
        if self._config != config:
            raise ValueError("the wrapper changed a setting of the yard; give that to the Case")
        return super().reset(seed=seed, options=instance)

    def step(self, action: SupportsIndex) -> tuple:
        _, _, terminated, truncated, _ = step = super().step(action)
        if not self._score:
            self._asked.append(int(action))
            if terminated or truncated:
                [self._score] = self._batch.results()
        return step

    def upcoming(self, count: int) -> NDArray:
        raise RuntimeError("upcoming shows the future, which no policy in a benchmark may see")

    def __reduce_ex__(self, protocol: SupportsIndex) -> str:
        raise RuntimeError(
            "a copy of the environment knows the future, which no policy in a benchmark may see; "
            "reset another environment to the observation instead"
        )


@functools.cache
def _scored(task: str) -> type[_Scored]:
    environment = TASKS[task].environment
    return type(environment.__name__, (_Scored, environment), {})


def _wrap(bare: _Scored, wrapper: Wrapper) -> gym.Env:
    env = inner = wrapper(bare)
    if getattr(env, "unwrapped", None) is not bare:
        raise ValueError(f"a wrapper must return the environment, wrapped; got {env!r}")
    while isinstance(inner, gym.Wrapper):
        if isinstance(inner, gym.wrappers.NormalizeObservation) and inner.update_running_mean:
            raise ValueError(
                "each episode gets a fresh wrapper, so NormalizeObservation would start its "
                "statistics anew. In your wrapper, set its obs_rms to those of training, and its "
                "update_running_mean to False"
            )
        inner = inner.env
    return env


class _Wrapped:
    """Environments with a fresh wrapper each, as `rollout` plays them."""

    def __init__(self, config: Config, starts: Sequence[Start], wrapper: Wrapper) -> None:
        self.bare = [_scored(config.task)(config, start) for start in starts]
        self._envs = [_wrap(bare, wrapper) for bare in self.bare]
        self._masks = [env.get_wrapper_attr("action_masks") for env in self._envs]
        self._idle = [0] * len(starts)

    def _look(self, index: int, observation: object, info: Arguments, views: Views) -> None:
        in_info = "action_mask" in info and self._masks[index] == self.bare[index].action_masks
        views.observations[index] = observation
        views.action_mask[index] = info["action_mask"] if in_info else self._masks[index]()

    def show(self) -> Views:
        observations, masks = np.empty((2, len(self.bare)), object)
        over = np.zeros(len(self.bare), bool)
        shown = SimpleNamespace(
            observations=observations, action_mask=masks, terminated=over, truncated=over
        )
        for index, (bare, env) in enumerate(zip(self.bare, self._envs, strict=True)):
            observation, info = env.reset(seed=bare._start[2])
            if not bare._started:
                raise ValueError("the wrapper's reset did not reset the environment inside it")
            self._look(index, observation, info, cast(Views, shown))
        return cast(Views, shown)

    def play(self, actions: NDArray, playing: NDArray, views: Views) -> None:
        for index in np.flatnonzero(playing).tolist():
            bare, env, action = self.bare[index], self._envs[index], actions[index]
            before = len(bare._asked)
            observation, _, *ending, info = env.step(
                action if env.action_space.shape else action.item()
            )
            self._idle[index] = 0 if len(bare._asked) > before else self._idle[index] + 1
            if self._idle[index] > _MOST_IDLE:
                raise ValueError(f"the wrapper took {_MOST_IDLE:,} steps without one of the yard")
            if bare._score:
                views.terminated[index] = True
                env.close()
            elif any(ending):
                raise ValueError(f"the wrapper cut the episode short, at step {len(bare._asked):,}")
            else:
                self._look(index, observation, info, views)

    def results(self) -> list[Row]:
        return [bare._score or {} for bare in self.bare]


class Played(NamedTuple):
    """One episode of a policy."""

    config: Config  # as it was played
    start: Start
    row: Row
    actions: Sequence[int]  # the bare yard's, with the illegal ones, if they were kept
    is_bare: bool  # whether the policy saw the yard's own observations, and had no state

    def again(self) -> tuple[YardEnv, NDArray, Arguments]:
        """Begin the episode in a fresh environment. Give that, its observation and its `info`."""
        env = TASKS[self.config.task].environment(**self.config.arguments)
        return env, *env.reset(seed=self.start[1], options=self.start[0])

    def by_stretch(self, run: StraightRun) -> list[Row]:
        """Give a row for each stretch of a run through a log. Those after a stall have failed.

        A step counts in the stretch of the latest arrival, and the warm-up counts in none.
        """
        env, _, info = self.again()
        names = "cost", *TOTALS, "illegal_actions", "decisions"
        sums, turn = np.zeros((len(run.periods) + 1, len(names))), 0  # the last is for stretch -1
        for action in self.actions:
            before = info
            _, reward, _, _, info = env.step(action)
            turn = max(info["arrivals"] - 1, 0)
            if info["stalled"]:  # its penalty must count, even if it comes in a warm-up
                turn += int((run.stretch_of[turn:] >= 0).argmax())
            moves = (info[name] - before[name] for name in TOTALS)
            sums[run.stretch_of[turn]] += (-reward, *moves, info["illegal_action"], 1)
        rows = []
        for stretch, period in enumerate(run.periods):
            inside, (cost, *counts) = run.stretch_of == stretch, sums[stretch].tolist()
            row: Row = dict(zip(names, [cost, *map(int, counts)], strict=True))
            row["seconds"] = self.row["seconds"] * row["decisions"] / len(self.actions)
            row |= {"arrivals": int(inside.sum()), "departures": int(run.departures[inside].sum())}
            row["failed"] = self.row["failed"] and bool(inside[turn:].any())
            rows.append(row | {"stretch": stretch, "period": period})
        return rows


def arguments_to_plan_with(config: Config) -> Arguments:
    """Give what no observation shows, with a forecast in place of the log that is scored."""
    source, log = config.futures, config.log
    if log is not None and config.replace(**{config.log_setting: source}).log == log:
        source = earlier_part(log)
        if source is None or source == log:
            raise ValueError(
                f"a policy with set_case would simulate the log that scores it, {log.__name__!r}; "
                "score it on a later part, such as landings-later, or one from History.split"
            )
    names = {*WEIGHTS, "loads", "lookahead", "retrieval"} & config.given.keys()
    return {name: getattr(config, name) for name in names} | {config.log_setting: source}


def play_episodes(
    config: Config,
    policy: Predictor,
    starts: Sequence[Start],
    *,
    batched: bool = False,
    wrapper: Wrapper | None = None,
    keep: bool = True,
) -> list[Played]:
    """Play an episode from each start, as the policy was trained. Several need `batched`."""
    config, history = as_trained(config, policy), list[NDArray]()
    if hasattr(policy, "set_case"):
        policy.set_case(**arguments_to_plan_with(config))
    how = {"alone": not batched, "wrapped": bool(wrapper), "as_trained": True}
    if wrapper:
        wrapped = _Wrapped(config, starts, wrapper)
        rows = rollout(wrapped, player := Player(policy, starts[0][1], **how))
        actions = [bare._asked for bare in wrapped.bare]
    else:
        cheapest = config.replace(observation="compact") if reads_yards(policy) else config
        batch = new_batch(cheapest, len(starts))
        batch.seed(range(len(starts)), [seed for _, seed in starts])
        batch.start([instance for instance, _ in starts])
        rows = rollout(
            batch, player := Player(policy, starts[0][1], **how), history if keep else None
        )
        actions = [
            [int(step[at]) for step in history[: row["decisions"]]] for at, row in enumerate(rows)
        ]
    is_bare = not wrapper and player.state is None
    return [Played(config, *each, is_bare) for each in zip(starts, rows, actions, strict=True)]


def _ratings(policy: Predictor, observation: NDArray, legal: NDArray) -> list[float]:
    shown = compress(observation) if is_compact(policy) else observation
    chances = np.asarray(policy.probabilities(shown), float).ravel()
    if chances.size != observation[0].size or not np.isfinite(chances).all():
        raise ValueError(
            f"probabilities must give a finite number for each of the {observation[0].size} cells"
        )
    return chances[legal].round(3).tolist()


def to_show(
    name: str, played: Played, policy: Predictor, run: StraightRun | None = None, stretch: int = 0
) -> tuple[Row, Shown]:
    """Play the actions again, and note what each was chosen from. Give the row too.

    With `run`, the episode is that, and only one `stretch` of it is shown and scored. The policy's
    probabilities are asked for only now, so a state or a wrapper leaves them out.
    """
    row = played.row if run is None else played.by_stretch(run)[stretch]
    turns, decisions = None if run is None else run.turns_of(stretch), []
    is_rated = played.is_bare and hasattr(policy, "probabilities")
    env, observation, info = played.again()
    weights, penalties = [getattr(played.config, weight) for weight in WEIGHTS], 0.0
    for action in played.actions:
        seen = observation
        legal = np.flatnonzero(info["action_mask"])
        done = len(env._recorded().moves)
        observation, *_, info = env.step(action)
        cost, before = env._batch.yards["cost"][0], penalties  # no reward has the storing distance
        penalties = cost - np.dot(weights, [info[name] for name in TOTALS])
        if turns is not None and info["arrivals"] > turns.stop:
            break
        if turns is None or info["arrivals"] > turns.start:
            ratings = _ratings(policy, seen, legal) if is_rated else None
            penalty = round(penalties - before, 6)
            decisions.append(Decision(done, action, legal.tolist(), ratings, penalty))
    note = ""
    if row["failed"] or row["illegal_actions"]:
        failed = ", and for running out of steps" if row["failed"] else ""
        note = f"That includes the penalties for {row['illegal_actions']} illegal actions{failed}."
    if turns is not None and len(turns) < row["arrivals"]:
        note += " Only the busiest site is shown."
    return row, Shown(name, env.record(), decisions, weights, note, row["failed"], turns)
