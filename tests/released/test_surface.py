"""Programs written against a release keep working: its names, arguments, flags and ids."""

import json
from pathlib import Path

import gymnasium as gym
import pytest
import surface

import rstormr_env

RELEASES = sorted(Path(__file__).parent.glob("*.json"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)


def pinned(release, part):
    return json.loads(release.read_text())[part]


def by_position(parameters):
    return [one for one in parameters if one[1].startswith("POSITIONAL")]


def accepts_the_same_calls(now, then):
    """New arguments are allowed if they are optional, and come after the positional ones."""
    return (
        all(one in now for one in then)
        and by_position(now)[: len(by_position(then))] == by_position(then)
        and all(one[2] != "required" or one[1].startswith("VAR") for one in now if one not in then)
    )


def test_the_comparison_notices_breaks():
    then = surface.parameters(lambda a, b=1: None)
    assert accepts_the_same_calls(surface.parameters(lambda a, b=1, c=2: None), then)
    for broken in (lambda a, b=2: 0, lambda a, c=0, b=1: 0, lambda a, b=1, *, c: 0, lambda a: 0):
        assert not accepts_the_same_calls(surface.parameters(broken), then)


@each_release
def test_names_and_signatures(release):
    now = surface.names()
    for name, then in pinned(release, "names").items():
        assert accepts_the_same_calls(now[name], then), name


@each_release
def test_flags(release):
    now, then = surface.flags(), pinned(release, "flags")
    for flag, was in then.items():  # one that was required may become optional
        assert now.get(flag) in (was, was | {"required": False}), flag
    verbs = {flag.split()[0] for flag in then}
    for flag in now.keys() - then.keys():
        assert flag.split()[0] not in verbs or not now[flag]["required"], flag


@each_release
def test_ids(release):
    now, then = surface.ids(), pinned(release, "ids")
    assert {name: now.get(name) for name in then} == then


def test_the_planes_keep_their_names_and_order():
    assert " ".join(rstormr_env.PLANES) == (
        "occupied label target lifted home mask k free_moves placing io_row reachable exposed "
        "window due after_neighbours after_lifted"
    )
    assert " ".join(rstormr_env.FLOW_PLANES) == (
        "occupied label target lifted arriving mask k loads wave io_row storing placing depth fill "
        "wave_left held_due due after_neighbours after_held blockers open_sides covers "
        "covers_earlier held_after_neighbours"
    )


def test_a_saved_spec_finds_its_wrapper():
    saved = Path(__file__).with_name("format1") / "spec.json"
    assert "rstormr_env._wrappers:NearestLegalAction" in saved.read_text()
    env = gym.make(gym.envs.registration.EnvSpec.from_json(saved.read_text()))
    assert isinstance(env, rstormr_env.NearestLegalAction)
    env.reset(seed=0)
    assert not env.step(0)[-1]["illegal_action"]
