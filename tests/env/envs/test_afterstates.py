"""Afterstates against the rules in plain Python."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from plain_flow import Flow
from plain_rules import Rules, moved, parked
from support import play

from rstormr_baselines import RandomLegal
from rstormr_env import FLOW_PLANES, STORAGE_PLANES, afterstates, compress, decode

pytestmark = pytest.mark.bounds
WEIGHTS = {"relocation_cost": 2, "io_cost": 3, "distance_cost": 0.25}


def positions(name, episodes=3, **yard):
    seen = []
    for seed in range(episodes):
        play(gym.make(name, **yard), RandomLegal(seed), lambda one, _: seen.append(one), seed=seed)
    return seen


def loads_of(position):
    return {cell: int(label) for cell, label in np.ndenumerate(position.grid) if label}


def cells_of(position, *names):
    cells = (getattr(position, name) for name in names)
    return [cell if cell is None else divmod(cell, position.grid.shape[1]) for cell in cells]


def legal_in(position):
    return {divmod(int(cell), position.grid.shape[1]) for cell in np.flatnonzero(position.mask)}


@pytest.mark.parametrize("moves", ["guided", "free"])
def test_retrieval(moves):
    rules, free = Rules(4, 4), moves == "free"
    for observation in positions("RStoRMR-v0", rows=4, cols=4, k=9, moves=moves)[:150]:
        before = decode(observation)
        for _, action, shown, cost in zip(*afterstates(observation, **WEIGHTS), strict=True):
            loads, cell, wanted = loads_of(before), divmod(int(action), 4), 0
            target, lifted = cells_of(before, "target", "lifted")
            if lifted:
                wanted = 2 + 3 * parked(loads) + rules.steps_from(loads, lifted)[cell] / 4
                loads, lifted = moved(loads, lifted, cell), None
            elif cell != target:
                lifted = cell
            steps = target and not lifted and rules.steps_out(loads, target)
            if steps and (cell == target or not free):
                wanted += 3 * parked(loads) + steps / 4
                loads, target = {at: one for at, one in loads.items() if at != target}, None
            after, gone = decode(shown), min(loads.values(), default=1) - 1
            assert loads_of(after) == {at: label - gone for at, label in loads.items()}
            assert (cost, cells_of(after, "target", "lifted")) == (wanted, [target, lifted])
            goes_on = target or parked(loads)
            assert legal_in(after) == (
                rules.legal(loads, target, lifted, free) if goes_on else set()
            )


def test_flow():
    env, rng = (
        gym.make("RStoRMR-Flow-v0", rows=4, cols=4, loads=14, wave=5),
        np.random.default_rng(0),
    )
    play(env, RandomLegal(0), seed=0)
    events = env.unwrapped.record()["events"][:70]
    plain, observation, over = Flow(4, 4, events), env.reset(options={"events": events})[0], False
    while not over:
        rows = afterstates(observation, **WEIGHTS)
        for _, action, shown, cost in zip(*rows, strict=True):
            trial = copy.deepcopy(plain, {id(plain.rules): plain.rules})
            trial.events = []
            trial.step(divmod(int(action), 4))
            totals = [
                trial.info[key] - plain.info[key] for key in ("relocations", "io_usage", "distance")
            ]
            after, at_rest = decode(shown), trial.target is None and not parked(trial.loads)
            assert (cost, loads_of(after)) == (np.dot(totals, [2, 3, 0.25]), trial.labels())
            assert legal_in(after) == (set() if at_rest else trial.actions())
            room, filling = 14 - len(trial.loads), plain.arriving is not None
            assert shown[FLOW_PLANES.index("storing"), 0, 0] == filling
            left = np.clip(room if filling else 5 - room, 0, 5)
            assert shown[FLOW_PLANES.index("wave_left"), 0, 0] == np.float32(left / 5)
        observation, _, over, *_ = env.step(action := rng.choice(rows.action))
        plain.step(divmod(int(action), 4))


@pytest.mark.parametrize("lookahead", [0, 2, None])
def test_storage(lookahead):
    rules = Rules(3, 4)
    for observation in positions(
        "RStoRMR-Storage-v0", rows=3, cols=4, loads=11, lookahead=lookahead
    ):
        before = decode(observation)
        for _, action, shown, cost in zip(*afterstates(observation, **WEIGHTS), strict=True):
            loads, cell, after = loads_of(before), divmod(int(action), 4), decode(shown)
            assert cost == rules.steps_out(loads, cell) / 4
            assert loads_of(after) == loads | {cell: before.arriving}
            if 0 < len(before.queue) == 10 - len(loads):  # all that are to come are in sight
                assert (after.arriving, *after.queue) == before.queue
                assert after.mask.any()
            else:
                assert (after.arriving, after.queue, after.mask.any()) == (
                    None,
                    before.queue,
                    False,
                )
                assert not shown[STORAGE_PLANES.index("arriving_early") :].any()


def test_a_finished_episode_gets_no_rows():
    env = gym.make("RStoRMR-Storage-v0", rows=1, cols=3, loads=1)
    first = env.reset(seed=0)[0]
    assert afterstates([env.step(3)[0], first]).yard.tolist() == [1, 1, 1]


def test_bad_input():
    guided, free = (gym.make(f"RStoRMR{kind}-v0").reset(seed=0)[0] for kind in ("", "-Free"))
    for call, cause in (
        (lambda: afterstates([guided, 2 * guided]), "number 1 of the batch .* outside 0 to 1"),
        (lambda: afterstates(free, choices_only=True), "needs guided moves"),
        (lambda: afterstates(guided, io_cost=-1), "io_cost must be"),
        (lambda: afterstates(guided, choices_only="no"), "true or false"),
        (lambda: compress(guided / 2), "not a yard's planes"),
        (lambda: compress(compress(guided)), "compress takes observations of shape"),
    ):
        with pytest.raises(ValueError, match=cause):
            call()


@pytest.mark.parametrize("kind", ["", "-Storage", "-Flow"])
def test_damaged_observations_are_refused_or_read_safely(kind):
    rng, refused = np.random.default_rng(0), 0
    seen = positions(f"RStoRMR{kind}-v0", 1, rows=3, cols=4, k=5, observation="compact")
    for compact in rng.choice(afterstates(np.array(seen)).observation, 600):
        compact.flat[rng.integers(compact.size, size=2)] = rng.integers(-1, 14, 2)
        try:
            decode(compact), afterstates(compact)
        except ValueError:
            refused += 1
    assert refused > 400
