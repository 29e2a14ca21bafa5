"""Playing one episode as the benchmark would, and keeping all that a page shows of it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rstormr_env._envs import WEIGHTS, Player, Settings, compress, is_compact
from rstormr_env._page import Decision, Shown
from rstormr_env._requests import StraightRun
from rstormr_env._support import Array

from .._reports import Row
from .episode import play_together, scored_env, tallied
from .wrapped import Start, Wrapper, play_wrapped


class _Noting(Player):
    """It keeps the actions of the yard at one index of its batch, or of its only yard."""

    def __init__(self, policy: Any, seed: int, index: int, aided: bool = False) -> None:
        super().__init__(policy, seed, aided=aided)
        self._index, self.asked = index, list[int]()

    def act(self, observation: Array, mask: Array) -> Any:
        self.asked.append(action := super().act(observation, mask))
        return action

    def act_on_batch(self, observations: Array, masks: Array, playing: Array) -> Array:
        actions = super().act_on_batch(observations, masks, playing)
        self.asked += [int(actions[self._index])] * bool(playing[self._index])
        return actions


def _ratings(policy: Any, observation: Array, legal: Array) -> list[float]:
    shown = compress(observation) if is_compact(policy) else observation
    chances = np.asarray(policy.probabilities(shown), float).ravel()
    if chances.size != observation[0].size or not np.isfinite(chances).all():
        raise ValueError(
            f"probabilities must give a finite number for each of the {observation[0].size} cells"
        )
    return chances[legal].round(3).tolist()


def _decisions(
    env: Any, start: Start, actions: Sequence[int], rater: Any, turns: range | None
) -> list[Decision]:
    """Play the actions again, and note what each was chosen from: all, or those of some turns."""
    observation, info = env.reset(seed=start[1], options=start[0])
    keeper, decisions = env._record_keeper(), []
    unlisted = len(env.record()["moves"]) - len(keeper.moves(env._actions))  # retrieval's stores
    for action in actions:
        seen, legal = observation, np.flatnonzero(info["action_mask"])
        done = len(keeper.moves(env._actions))
        observation, *_, info = env.step(action)
        if turns is not None and info["arrivals"] > turns.stop:
            break
        if turns is None or info["arrivals"] > turns.start:
            ratings = _ratings(rater, seen, legal) if rater is not None else None
            decisions.append(Decision(unlisted + done, action, legal.tolist(), ratings))
    return decisions


def _note_on(row: Row) -> str:
    if not (row["failed"] or row["illegal_actions"]):
        return ""
    failed = ", and for running out of steps" * row["failed"]
    return (
        f"With the penalties for {row['illegal_actions']} illegal actions{failed}, "
        f"it cost {row['cost']:g}."
    )


def watch(
    name: str,
    settings: Settings,
    policy: Any,
    start: Start,
    batch: Sequence[Start] = (),
    wrapper: Wrapper | None = None,
    rated: bool = True,
    run: StraightRun | None = None,
    stretch: int = 0,
) -> tuple[Row, Shown]:
    """Play from `start`, beside the others of any `batch` that it is in.

    With `run`, the episode is that, and only one `stretch` of it is shown and scored.

    Probabilities are asked for afterwards, so those of a policy with a state are left out. So are
    those of a wrapped policy, whose actions need not be the yard's cells.
    """
    env, starts = scored_env(settings, policy), [*batch] or [start]
    (instances, seeds), at = zip(*starts, strict=True), [*map(id, starts)].index(id(start))
    if wrapper:
        bare = list[Any]()

        def noting(inner: Any) -> Any:
            bare.append(inner)
            return wrapper(inner)

        row = play_wrapped(settings, policy, noting, instances, seeds, bool(batch), run)[
            stretch + at
        ]
        actions, rated = bare[at]._asked, False
    else:
        player = _Noting(policy, seeds[0], at, bool(batch) and env._settings.choices_only)
        if batch:
            row = play_together(settings, policy, instances, seeds, player)[at]
        else:
            row = tallied(env, player, run, seed=start[1], options=start[0]).rows()[stretch]
        actions, rated = player.asked, rated and player._state is None
    rater = policy if rated and hasattr(policy, "probabilities") else None
    turns = None if run is None else run.turns_of(stretch)
    decisions = _decisions(env, start, [*map(int, actions)], rater, turns)
    weights = [getattr(settings, weight) for weight in WEIGHTS]
    note = _note_on(row)
    if turns is not None and len(turns) < row["arrivals"]:
        note += " Only the busiest site is shown."
    return row, Shown(name, env.record(), decisions, weights, note, turns)
