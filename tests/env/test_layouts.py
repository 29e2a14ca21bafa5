"""Floor plans: their maps and aisles, the environment, and its rules against plain Python's."""

import copy
import itertools
import json
import pickle
import runpy

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plain_layout import Episode, Floor
from support import ROOT, SEEDS, drawn_anew, play

from rstormr_baselines import Aisles, FewestBlockers, MinMax, RandomLegal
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

ID = "RStoRMR-Layout-v0"
LANE, HALL = ".\n.\n.\n=", "=...=\n#...#"


def test_the_defaults_follow_the_layout():
    env = RStoRMRLayoutEnv()
    assert env.layout == LAYOUTS["pillars"]
    assert (env.loads, env.k, env.wave, env.horizon) == (74, 9, 18, 444)
    assert RStoRMRLayoutEnv(LAYOUTS.values()).observation_space.shape == (27, 17, 12)
    assert RStoRMRLayoutEnv("deep").loads == 72  # although 0.9 * 80 is a little more
    env.fill = 0.5
    assert (env.loads, env.wave) == (41, 10)
    env.loads = 60
    env.layout = str(LAYOUTS["pillars"]).replace("#", ".")
    assert (env.loads, env.horizon) == (60, 360)
    with pytest.raises(ValueError, match=r"must fit the shape \(9, 11\)"):
        env.layout = "square"


@pytest.mark.bounds
@pytest.mark.filterwarnings("ignore:after a reset")
@pytest.mark.parametrize("traffic", ["waves", "landings", lambda n, horizon, rng: [1] * n + [-n]])
def test_each_yard_of_a_vector_draws_its_own_layout(traffic):
    yard = {"layout": [LANE, HALL, "..\n.="], "fill": 1, "traffic": traffic}
    native = gym.make_vec(ID, 6, autoreset_mode="SameStep", threads=2, **yard)
    singles = gym.make_vec(ID, 6, "sync", {"autoreset_mode": "SameStep"}, **yard)
    observations, seen = native.reset(seed=0)[0], set()
    assert np.array_equal(observations, singles.reset(seed=0)[0])
    for _ in range(150):
        seen |= {(str(one.layout), one.loads) for one in map(decode, observations)}
        actions = RandomLegal().predict(observations)[0]
        observations, rewards, *_ = native.step(actions)
        np.testing.assert_equal((observations, rewards), singles.step(actions)[:2])
    walls = "#####\n#####\n"
    assert seen == {(".####\n" * 3 + "=####", 3), (walls + HALL, 6), (walls + "..###\n.=###", 3)}
    assert np.array_equal(native.reset(options={"observation": observations})[0], observations)


@pytest.mark.parametrize("traffic", ["waves", "landings"])
def test_a_seed_gives_any_layout_the_traffic_of_flow(traffic):
    yard = {"loads": 60, "k": 9, "traffic": traffic}
    envs = RStoRMRFlowEnv(**yard), RStoRMRLayoutEnv("ell", **yard)
    for env in envs:
        env.reset(seed=5)
    assert np.array_equal(*(env.upcoming(900) for env in envs))


def test_in_a_list_each_layout_gets_the_log_for_its_own_loads():
    env, most = RStoRMRLayoutEnv([HALL, "door"], traffic="landings"), set()
    for seed in range(8):
        loads = decode(env.reset(seed=seed)[0]).loads
        most.add((loads, 1 + np.sign(env.upcoming(2000)).cumsum().max()))
    assert most == {(6, 6), (73, 73)}


@pytest.fixture
def record():
    """Load 2 leaves by one door, and comes back by the other."""
    env = RStoRMRLayoutEnv("=...#.=", fill=1, render_mode="ansi")
    env.reset(options={"events": [1, 1, 1, 1, -1, -3]})
    for cell in (3, 2, 1, 5, 1, 5, 2):
        env.step(cell)
    assert "Parked outside: 2\n" in env.render()
    assert "Bring load 2 back" in env.render()
    env.step(3)
    return json.loads(json.dumps(env.record()))


def test_a_record_may_first_be_asked_for_while_a_load_is_parked():
    env = RStoRMRLayoutEnv("=..")
    env.reset(options={"events": [1, 1, -2]})
    for cell in (2, 1, 1):
        observation = env.step(cell)[0]
    assert (decode(observation).parked, len(env.record()["moves"])) == ((1,), 4)
    check_record(env.record())


def test_a_record_passes_outside_for_free(record):
    assert (record["format"], record["task"], record["layout"]) == (2, "layout", ["=...#.="])
    paths = [[col for _, col in move["path"]] for move in record["moves"][5:]]
    assert paths == [[1, 0, 6, 5], [2, 1, 0], [3, 2, 1, 0], [0, 1, 2, 3]]
    assert (record["relocations"], record["io_usage"], record["distance"]) == (3, 2, 18)
    check_record(record)


@pytest.mark.parametrize(
    ("move", "path", "cause"),
    [
        (5, [1, 5], "jumps from"),
        (3, [0, 1, 2, 3, 4, 5], "runs into the wall at"),
        (0, [1, 2, 3], "must go from the outside"),
        (6, [2, 1, 0, 1, 0], "takes 4 steps; 2 do"),
        (6, [0, 1], "only a parked load may come from outside"),
        (8, [0, 6], "only a parked load may come from outside"),
        (8, [0, 1], r"cuts the empty cell \[0, 2\] off"),
        (7, [3, 2], "does not end on the outside"),
    ],
)
def test_a_bad_move_is_named(record, move, path, cause):
    changed = copy.deepcopy(record)
    changed["moves"][move]["path"] = [[0, col] for col in path]
    with pytest.raises(ValueError, match=f"move {move + 1} of 9 is bad: .*{cause}"):
        check_record(changed)


def test_a_record_needs_its_layout(record):
    for change, cause in [({"layout": "=."}, "list of a map's lines"), ({"cols": 3}, "must be 7")]:
        with pytest.raises(ValueError, match=cause):
            check_record(record | change)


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


MAP = "..#\n...\n#=="


def test_the_last_line_is_row_0():
    layout = Layout(MAP)
    assert (str(layout), layout.shape, eval(repr(layout))) == (MAP, (3, 3), layout)
    assert (np.flatnonzero(layout.io).tolist(), layout.storage[2].tolist()) == ([1, 2], [1, 1, 0])
    assert Layout.from_arrays(layout.storage, layout.io) == pickle.loads(pickle.dumps(layout))
    assert len({layout, Layout(MAP), Layout("=.")}) == 2


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "..#\r\n...\r\n#==\r\n\r\n",
        "\n    ..#  \n    ...\n    #==\t\n  ",
        "..#\r...\r#==",
        ".,.,#\n.,.,.\n#,=,=\n",
        '".";".";"#"\n.;.;.\n#;\'=;\'=\n',
        ".\t.\t#\n.\t.\t.\n#\t=\t=\n",
        "sep=,\n,,,,\n,.,.,#,\n,.,.,.,\n,#,=,=,\n,,,,\n",
        '"..#"\n"..."\n"#=="\n',
    ],
)
def test_a_map_as_people_save_it(tmp_path, text, encoding):
    (path := tmp_path / "map.txt").write_bytes(text.encode(encoding))
    assert Layout.read(path) == Layout(text) == Layout(MAP)


@pytest.mark.filterwarnings("error")
def test_a_door_that_leads_nowhere_gets_a_warning(tmp_path):
    (path := tmp_path / "map.txt").write_text("\n..##\n..##\n#===")
    Layout.read(path)
    path.write_text("\n..#=\n..##\n#===")
    with pytest.warns(UserWarning, match="line 2, column 4 leads to no storage cell"):
        Layout.read(path)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("...\n.x.\n===", "line 2, column 2 has 'x'; it must be '.' for a storage cell"),
        ("\n\n  ...\n  . .\n  ===", "line 4, column 4 is blank"),
        (".,.,.\n.,,.\n=,=,=", "line 2, column 2 is blank"),
        ("0,1\n2,2", "line 1 has a number.* Layout.from_arrays"),
        ("-1,-1,\n-1,0,-2", "Layout.from_arrays"),
        ("#####\n#0#2#", "line 2 .* Layout.from_arrays"),
        ("1.0 0.0\n2.0 2.0", "Layout.from_arrays"),
        (("-1," * 900 + "\n") * 900, "Layout.from_arrays"),
        ("...\n..\n===", "line 2, column 3: this line has 2 cells, and line 1 has 3"),
        ("...\n\n===", "line 2 is blank; remove it"),
        ("..#.\n..##\n====", "the storage cell at line 1, column 4 has no route"),
        (".#\n#=", "line 1, column 1 has no route"),
        ("...", "no I/O cell"),
        ("#==", "no storage cell"),
        (" \n", "the map is empty"),
        ("=" + "." * 64, "1 lines of 65 cells, and the limit is 65 lines of 64"),
        (".\n" * 65 + "=", "66 lines of 1 cells"),
        (".\n" * 10**6, "this is longer"),
        (None, "a map is text"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_map_is_refused_by_line_and_column(text, cause):
    with pytest.raises(ValueError, match=cause):
        Layout(text)


def test_a_bad_file_is_named(tmp_path):
    (path := tmp_path / "map.xlsx").write_bytes(b"PK\3\4" + bytes(99))
    with pytest.raises(ValueError, match=r"map\.xlsx: this is a workbook; save the sheet as CSV"):
        Layout.read(path)


@pytest.mark.parametrize(
    ("storage", "io", "cause"),
    [
        ([[1, 0]], [[0], [1]], "2-D, and of one shape"),
        ([[2, 0]], [[0, 1]], "must hold booleans"),
        ([[1, 1]], [[0, 1]], "row 0, column 1 is in both"),
        ([[1, 0, 0]], [[0, 0, 1]], "no route to any I/O cell. Line 1 is the arrays' last row"),
        (np.ones((66, 2)), np.zeros((66, 2)), "66 lines of 2 cells"),
    ],
)
def test_bad_arrays_are_refused(storage, io, cause):
    with pytest.raises(ValueError, match=cause):
        Layout.from_arrays(storage, io)


def test_short_rows_end_in_walls():
    codes = [[2, 2], [1, 1, 1], [1]]
    storage, io = ([[code == kind for code in row] for row in codes] for kind in (1, 2))
    assert str(Layout.from_arrays(storage, io)) == ".##\n...\n==#"


@pytest.mark.parametrize("outside", [False, True])
def test_a_surround_that_no_load_uses_is_cut_from_a_map_that_is_too_large(outside):
    island = LAYOUTS["island"]
    wide = Layout.from_arrays(
        np.pad(island.storage, 40), np.pad(island.io, 40, constant_values=outside)
    )
    assert wide == island
    with pytest.raises(ValueError, match="storage cell at line 2, column 71 has no route"):
        Layout("\n".join("#" * 70 + line for line in ("###", ".#.", "##=")))


@pytest.mark.parametrize("shape", [(5, 5), (14, 14), (7, 30), (65, 64)])
def test_random_layouts_fit_and_differ(shape):
    layouts = random_layouts(20, 3, *shape)
    assert all((np.array(one.shape) <= shape).all() for one in layouts)
    assert len(set(layouts)) >= 18
    assert random_layouts(5, 3, *shape) == layouts[:5] != random_layouts(5, 4, *shape)


def blockers(layout, aisles):
    """Those of a full yard, or None if an aisle is cut off."""
    floor = Floor(str(layout))
    loads = set(floor.storage) - {divmod(cell, layout.shape[1]) for cell in aisles}
    return None if floor.cuts_off(loads) else sum(floor.blockers(loads, one) for one in loads)


@pytest.mark.bounds
@pytest.mark.parametrize("spare", [0, 1, 3, 4, 15])
def test_the_aisles_of_a_small_layout_are_the_best(spare):
    layout = Layout("....#\n.#...\n.....\n...##\n=####")
    aisles = layout.aisles(16 - spare).tolist()
    every = itertools.combinations(np.flatnonzero(layout.storage).tolist(), spare)
    fewest = min(count for one in every if (count := blockers(layout, one)) is not None)
    assert (len(aisles), sorted(set(aisles)), blockers(layout, aisles)) == (spare, aisles, fewest)
    with pytest.raises(ValueError, match="loads must be a whole number, from 1 to 16"):
        layout.aisles(17)
    padded = Layout.from_arrays(*(np.pad(one, (0, 2)) for one in (layout.storage, layout.io)))

    assert np.array_equal(np.divmod(padded.aisles(16 - spare), 7), np.divmod(aisles, 5))


@settings(max_examples=20)
@given(SEEDS, st.integers(0, 7), st.booleans(), st.sampled_from([0.8, 1]))
def test_the_rules_cost_the_same_however_the_map_is_drawn(seed, turn, outside, fill):
    [layout] = random_layouts(1, seed, 8, 8)
    drawings = layout, drawn_anew(layout, turn, outside)[0]
    envs = [gym.make("RStoRMR-Layout-v0", layout=one, fill=fill, horizon=80) for one in drawings]
    for rule in (MinMax(), FewestBlockers(), Aisles()):
        assert len({play(env, rule, seed=seed)[0] for env in envs}) == 1


def test_a_copy_is_small_and_shares_the_layouts():
    env = gym.make("RStoRMR-Layout-v0", layout=random_layouts(20))
    env.reset(seed=0)
    assert copy.deepcopy(env).unwrapped.layout is env.unwrapped.layout
    assert len(pickle.dumps(env)) < 100_000


def test_a_step_in_a_long_corridor_hands_back_and_loses_no_cost():
    bends = ["#" * 30 + ".", "." * 31, "." + "#" * 30, "." * 31]
    yard = {"layout": "\n".join([*bends * 7, "#" * 30 + "="]), "fill": 0.7, "wave": 100}
    env = gym.make("RStoRMR-Layout-v0", **yard, horizon=450, choices_only=True)
    assert env.reset(seed=0)[1]["arrivals"] < 450
    total, _, info = play(env, RandomLegal(), seed=0)
    assert -total == info["relocations"] + info["io_usage"]


@pytest.mark.parametrize(("fill", "noise"), [(0.45, np.inf), (0.7, 0.2), (0.9, 0)])
def test_traffic_like_a_log_has_the_fill_and_the_plan_that_it_is_given(fill, noise):
    like_a_log = runpy.run_path(ROOT / "examples/cross_dock.py")["like_a_log"]
    events = like_a_log(200, 6000, np.random.default_rng(0), 0.4, noise, fill)
    gym.make("RStoRMR-Flow-v0", rows=15, cols=15, loads=200).reset(options={"events": events})
    present = np.sign(events).cumsum()
    assert present.max() > 190
    assert abs(present.mean() / 200 - fill) < 0.2  # most events come while the yard is busy
    assert (events[events > 0] == present[events > 0]).all() == (noise == np.inf)
    assert (events[events < 0] == -1).all() == (noise == 0)
