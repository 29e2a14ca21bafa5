"""What a yard shows: observations in each form, records and pictures, and what is none of those."""

import json

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT, go_on, plane, play

from rstormr_baselines import Greedy, ImpR, RandomLegal
from rstormr_env import as_storage, check_record, compress, decode, expand, store
from rstormr_eval import Case, Suite, benchmark

EACH_ID = pytest.mark.parametrize("name", ["RStoRMR-v0", "RStoRMR-Free-v0", "RStoRMR-Storage-v0"])


def midway(name, steps=3, **arguments):
    env = gym.make(name, observation="compact", **arguments)
    observation, policy = env.reset(seed=1)[0], RandomLegal()
    for _ in range(steps):
        observation = env.step(policy.predict(observation)[0])[0]
    return observation


def test_the_compact_format():
    env = gym.make("RStoRMR-v0", rows=2, cols=3, k=3, observation="compact")
    env.reset(options={"arrangement": [[2, 3, 4], [1, 5, 6]], "requests": [1, 2, 3, 4, 5, 6]})
    assert env.step(3)[0][1].tolist() == [[0, 1, 1], [4, 0, 0], [2, 0, 0]]
    assert env.step(1)[0].tolist() == [
        [[0, 1, 0], [0, 2, 3], [0, 4, 5]],
        [[0, 1, 0], [0, 0, 0], [0, 0, 0]],
        [[0, 3, 0], [3, 0, 0], [0, 0, 0]],
    ]
    env = gym.make("RStoRMR-Storage-v0", rows=1, cols=3, k=2, lookahead=1, observation="compact")
    env.reset(options={"arrivals": [2, 3, 1]})
    assert env.step(4)[0].tolist() == [
        [[0, 0, 0], [0, 2, 0]],
        [[0, 0, 0], [1, 0, 1]],
        [[0, 0, 0], [2, 3, 3]],
        [[1, 0, 0], [0, 0, 0]],
    ]


@EACH_ID
def test_decode_takes_either_form(name):
    compact = midway(name)
    for key, value in vars(decode(expand(compact))).items():
        for same in (compact, compact.astype(np.float32), compact.tolist()):
            assert np.array_equal(getattr(decode(same), key), value)


@pytest.mark.parametrize("form", ["planes", "compact"])
def test_reset_takes_either_form(form):
    compact = midway("RStoRMR-v0")
    envs = gym.make_vec("RStoRMR-v0", 2, observation=form)
    for observation in (compact, expand(compact), np.stack([compact] * 2)):
        shown = envs.reset(options={"observation": observation})[0]
        assert np.array_equal(shown[1], compact if form == "compact" else expand(compact))


def test_any_axes_may_come_first():
    compact = midway("RStoRMR-v0")
    assert expand(np.tile(compact, (5, 2, 1, 1, 1))).shape == (5, 2, 16, 10, 9)
    assert expand(np.zeros((0, *compact.shape), np.int16)).shape == (0, 16, 10, 9)


@pytest.mark.bounds
@EACH_ID
def test_what_is_not_compact_is_refused(name):
    compact = midway(name)
    for wrong, cause in (
        (expand(compact), "a compact observation has shape"),
        (compact.ravel(), "a compact observation has shape"),
        (compact / 81, "whole numbers"),
        (compact * np.nan, "whole numbers"),
        (compact.astype(int) + 2**16, "whole numbers"),
        (compact[::-1], "this is not a yard's"),
        ([compact, -compact], "number 1 of the batch"),
        ((compact, {}), "a tuple"),
    ):
        with pytest.raises(ValueError, match=cause):
            expand(wrong)


class ReadsCompact:
    """The lowest legal cell, by the marks."""

    lookahead = 0

    def __init__(self, name):
        self.observation_space = gym.make(
            name, rows=4, cols=4, observation="compact"
        ).observation_space

    def predict(self, observation):
        assert observation.shape[-3:] == self.observation_space.shape
        marks = observation[..., 1, :, :]
        return (marks.reshape(*marks.shape[:-2], -1) & 1).argmax(-1), None


def test_a_policy_with_a_compact_space_is_shown_compact_observations():
    retrieving, storing = ReadsCompact("RStoRMR-v0"), ReadsCompact("RStoRMR-Storage-v0")
    line = benchmark([retrieving], Suite("test", [Case(4, 4)], 5)).summary()[0]
    assert (line["failed"], line["illegal_actions"]) == (0, 0)
    assert store(range(1, 17), 4, 4, 4, as_storage(storing)).grid.all()
    env = gym.make("RStoRMR-Storage-v0", rows=4, cols=4, retrieval=retrieving)
    assert play(env, Greedy(), seed=0)[0] > -100


def after(*actions):
    env = gym.make("RStoRMR-v0", rows=2, cols=3, k=3)
    options = {"arrangement": [[2, 1, 3], [5, 4, 6]], "requests": [4, 1, 2, 3, 5, 6]}
    observation, _ = env.reset(options=options)
    for action in actions:
        observation = env.step(action)[0]
    return observation


def test_decode_by_hand():
    lifted, parked = decode(after(4)), decode(after(4, 0))
    assert (lifted.target, lifted.lifted, lifted.homes, lifted.k) == (7, 4, {}, 3)
    assert lifted.mask.nonzero()[0].tolist() == [0, 2]
    assert parked.grid.tolist() == [[1, 0, 0], [2, 0, 3], [5, 0, 6]]
    assert (parked.target, parked.lifted, parked.homes) == (None, None, {0: 4})


def changed(observation, name, cell, value):
    observation = observation.copy()
    plane(observation, name).flat[cell] = value
    return observation


def finished(truncated):
    env = gym.make("RStoRMR-v0", rows=3, cols=3)
    env.reset(seed=0) if truncated else play(env, ImpR(), seed=0)
    return [env.step(0)[0] for _ in range(32)][-1]


@pytest.mark.bounds
@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: after() * 255, "outside 0 to 1"),
        (lambda: after() - after().mean(), "not normalised"),
        (lambda: after() * np.nan, "outside 0 to 1"),
        (lambda: after() / 2, "plane 'io_row'.*unscaled"),
        (lambda: after().astype(np.float16), "plane 'label'.*float32"),
        (lambda: np.stack([after()] * 2), "not a batch or a stack"),
        (lambda: after().ravel(), "has shape"),
        (lambda: (after(), {}), "a tuple"),
        (lambda: {"observations": after()}, "is an array"),
        (lambda: finished(False), "has finished"),
        (lambda: finished(True), "has finished"),
        (lambda: changed(after(), "label", 3, 0), "labels are repeated"),
        (lambda: changed(after(), "target", 7, 0), "no legal play"),
        (lambda: changed(after(), "lifted", 8, 1), "no legal play"),
        (lambda: changed(after(4, 0), "home", 0, 0), "no legal play"),
        (lambda: changed(after(), "mask", 8, 1), "plane 'mask'"),
    ],
)
def test_what_decode_refuses(make, cause):
    with pytest.raises(ValueError, match=cause):
        decode(make())


@EACH_ID
@pytest.mark.parametrize(("rows", "cols"), [(1, 3), (5, 33), (2, 64)])
def test_expanding_gives_the_planes_at_any_width(name, rows, cols):
    yard = {"rows": rows, "cols": cols, "k": 70}
    forms = (gym.make_vec(name, 3, observation=form, **yard) for form in ("planes", "compact"))
    walks = [go_on(envs, envs.reset(seed=0)[0], 60) for envs in forms]
    for (planes, *_), (compact, *_) in zip(*walks, strict=True):
        np.testing.assert_equal((expand(compact), compress(planes)), (planes, compact))


# The paper's Figure 1 under ImpR: 9 stores, then load 1 is parked, 2 leaves, and 1 returns.
FILE = ROOT / "tests/released/format1/record.json"


def changed_record(path, value):
    record = part = json.loads(FILE.read_text())
    for key in path[:-1]:
        part = part[key]
    part[path[-1]] = value
    return record


@pytest.mark.parametrize(
    ("path", "value", "cause"),
    [
        (["format"], 3, "format 3"),
        (["format"], 2, "lacks 'task', 'events'"),
        (["k"], 0, "break the bound"),
        (["distance"], 1, "says distance is 1"),
        (["moves", 0, "load"], 1, "move 1 of .* not the next to arrive"),
        (["moves", 9, "path"], [[1, 0], [0, 1]], "move 10 of .* jumps"),
        (["moves", 9, "path"], [[1, 0], [1, 1]], "runs into load 5"),
        (["moves", 9, "path"], [[1, 0], [0, 0], [0, 1], [0, 2], [0, 1]], "takes 4 steps; 2 do"),
        (["moves", 9, "path"], [[1, 0], [0, 0]], "move 11 of .* runs into load 1"),
        (["moves", 9, "kind"], "retrieve", "not the requested one"),
        (["moves", 9, "load"], 5, "not where its path starts"),
        (["moves", 10, "path"], [[2, 0], [1, 0]], "does not end on the I/O row"),
        (
            ["moves", 11],
            {"kind": "retrieve", "load": 1, "path": [[0, 1], [0, 0]]},
            "not the requested",
        ),
    ],
)
def test_the_first_fault_is_named(path, value, cause):
    with pytest.raises(ValueError, match=cause):
        check_record(changed_record(path, value))


@settings(max_examples=300)
@given(
    st.sampled_from(
        [[key] for key in json.loads(FILE.read_text())]
        + [["moves", 9, *rest] for rest in ([], ["kind"], ["load"], ["path"], ["path", 1])]
    ),
    st.recursive(
        st.none() | st.integers(-9, -1) | st.text(max_size=2) | st.floats(-9, -1), st.lists
    ),
)
def test_nonsense_is_a_value_error(path, value):
    with pytest.raises(ValueError):
        check_record(changed_record(path, value))


def test_each_role_is_drawn_where_it_is():
    env = gym.make("RStoRMR-v0", rows=3, cols=3, k=6, render_mode="rgb_array")
    grid = np.arange(1, 10).reshape(3, 3)
    env.reset(options={"arrangement": grid, "requests": [7, 1, 2, 3, 4, 5, 6, 8, 9]})
    env.step(3)
    colours = (204, 72, 0), (245, 160, 20), (250, 228, 80), (0, 158, 115)
    pixels = [np.argwhere((env.render() == colour).all(-1)) for colour in colours]
    target, blocker, lifted, legal = (np.median(one, 0) for one in pixels)  # the key has some too
    side = blocker[0] - target[0]  # the I/O row is at the bottom
    cells = np.round((np.array([blocker, lifted, legal]) - target) / side)
    assert (side > 20, cells.tolist()) == (True, [[1, 0], [2, 0], [3, 2]])
