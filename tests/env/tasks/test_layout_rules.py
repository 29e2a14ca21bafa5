"""The rules on a floor plan, against their statement in plain Python, and against flow's."""

import itertools
import json

import numpy as np
import pytest
from plain_layout import Episode, Floor
from support import play

from rstormr_baselines import Aisles, MinMax, RandomLegal
from rstormr_env import (
    FLOW_PLANES,
    LAYOUT_PLANES,
    LAYOUTS,
    Layout,
    RStoRMRFlowEnv,
    RStoRMRLayoutEnv,
    afterstates,
    check_record,
    decode,
    expand,
    random_layouts,
)

SMALL = [
    ".\n=",
    "=.....",
    "..\n..\n..\n..\n#=",
    "...\n.#.\n...\n#=#",
    "#=#\n...\n...\n...\n=##",
    "=...=\n#.#.#\n#...#",
    "..=..\n..=..",
    "....\n.=..",
]


def cells_of(mask, cols):
    return {divmod(cell, cols) for cell in np.flatnonzero(mask).tolist()}


def compact(layout, loads, target=None, lifted=None, parked=0):
    """The position with these loads, and with a made-up mask."""
    area, planes = layout.storage.sum(), np.zeros((9, *layout.shape), np.int16)
    for label, cell in enumerate(loads, 1):
        planes[0][cell], planes[1][cell] = label, 2 * (cell == target) + 4 * (cell == lifted)
    planes[2], arriving = 2 * layout.io + ~(layout.io | layout.storage), target is None
    planes[3:8] = np.reshape(
        [1, area, 1, (len(loads) + max(parked, 1)) * arriving, parked], (5, 1, 1)
    )
    return planes


def accepts(planes, legal):
    """Whether the yard's own mask is this one. It refuses an observation with any other."""
    planes = planes.copy()
    for cell in legal:
        planes[1][cell] += 1
    return cells_of(decode(expand(planes)).mask, planes.shape[-1]) == legal


@pytest.mark.bounds
@pytest.mark.parametrize("text", SMALL)
def test_the_masks_of_every_position_of_a_small_layout(text):
    layout, floor = Layout(text), Floor(text)
    subsets = (itertools.combinations(floor.storage, n) for n in range(len(floor.storage) + 1))
    for loads in itertools.filterfalse(floor.cuts_off, itertools.chain(*subsets)):
        for parked in (0, 1) if len(loads) < len(floor.storage) else ():
            assert accepts(compact(layout, loads, parked=parked), floor.stores(loads))
        for target in filter(lambda cell: floor.blockers(loads, cell), loads):
            shown, lifts = compact(layout, loads, target), floor.lifts(loads, target)
            assert accepts(shown, lifts)
            assert lifts
            for cell in lifts:
                shown[1][cell] += 1
            costs = dict(zip(sorted(lifts), afterstates(shown).cost, strict=True))
            for lifted in lifts:
                places = floor.places(loads, target, lifted)
                assert (costs[lifted] > 0) == (not places)  # it is parked at once
                assert not places or accepts(compact(layout, loads, target, lifted), places)


def test_that_comparison_notices_a_wrong_mask():
    layout = Layout("..\n..\n#=")
    assert accepts(compact(layout, []), {(1, 0), (2, 0), (2, 1)})
    with pytest.raises(ValueError, match="plane 'mask' is not what the rest of it implies"):
        accepts(compact(layout, []), {(1, 0), (2, 0), (2, 1), (1, 1)})


@pytest.mark.bounds
@pytest.mark.parametrize("number", range(12))
def test_random_play_on_generated_layouts(number):
    layout, rng = random_layouts(12, 7, 8, 9)[number], np.random.default_rng(number)
    env = RStoRMRLayoutEnv(layout, fill=(1, 0.9, 0.7)[number % 3], wave=4, k=30)
    env.reset(seed=number)
    events = [1, *env.upcoming(env.loads + 60)]
    plain, (observation, info) = Episode(str(layout), events), env.reset(options={"events": events})
    terminated, cols = False, layout.shape[1]
    while not terminated:
        position, legal = decode(observation), sorted(plain.actions())
        assert cells_of(info["action_mask"], cols) == set(legal)
        assert {cell: position.grid[cell] for cell in cells_of(position.grid, cols)} == {
            cell: plain.label(load) for cell, load in plain.loads.items()
        }
        assert list(position.parked) == sorted(map(plain.label, plain.parked))
        row, col = legal[rng.integers(len(legal))]
        plain.step((row, col))
        observation, _, terminated, _, info = env.step(row * cols + col)
        assert plain.info.items() <= info.items()
    assert (plain.events, info["stalled"], position.layout) == ([], False, layout)
    assert info["io_usage"] > 0 or number % 3
    check_record(json.loads(json.dumps(env.record())))


@pytest.mark.parametrize("seed", range(6))
def test_on_the_papers_yard_it_is_flow_until_a_load_is_parked(seed):
    yard = {"loads": 24, "k": 5, "wave": 9}
    flow, layout = RStoRMRFlowEnv(5, 6, **yard), RStoRMRLayoutEnv("......\n" * 5 + "======", **yard)
    (one, _), (other, _), policy = flow.reset(seed=seed), layout.reset(seed=seed), MinMax()
    steps = 0
    while one[5, 1:].any() and not decode(other).parked and steps < 200:
        one[5, 0] = 0
        assert np.array_equal(one, other[: len(FLOW_PLANES)])
        action, steps = policy.predict(other)[0], steps + 1
        (one, *_, info), (other, *_, also) = flow.step(action), layout.step(action)
        assert (
            also["relocations"] == info["relocations"] + len(decode(other).parked)
            or not one[5, 1:].any()
        )
    assert steps > 24
    assert LAYOUT_PLANES[:9] == FLOW_PLANES[:9]


def test_the_deepest_cell_sets_a_stalls_limit_and_penalty():
    env = RStoRMRLayoutEnv(["=....", "=..\n=..\n=..\n=.."], fill=1, horizon=10)
    seen = set()
    for seed in range(6):
        env.reset(seed=seed)
        steps = [env.step(0) for _ in range(45)]
        last = next(at for at, step in enumerate(steps) if step[2])
        seen.add((last + 1, steps[last][1], steps[last][-1]["stalled"]))
    assert seen == {(8 * 5, -1 - 10 * 6 * 2, True), (8 * 3, -1 - 10 * 2 * 2, True)}


@pytest.mark.parametrize("name", [*LAYOUTS, "snake"])
def test_no_legal_play_stalls_even_in_a_full_yard(name):
    snake = "......\n.#####\n......\n#####.\n=....."
    env = RStoRMRLayoutEnv(LAYOUTS.get(name, snake), fill=1, k=200)
    for policy in (RandomLegal(0), Aisles()):
        _, terminated, info = play(env, policy, seed=0)
        assert (terminated, info["stalled"], info["arrivals"]) == (False, False, env.horizon)
