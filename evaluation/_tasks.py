"""Each task in the benchmark: its policies, its suites, and how its cases are compared."""

import itertools
import types
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from rstormr_baselines import (
    Aisles,
    BaseR,
    FewestBlockers,
    Greedy,
    ImpR,
    ImpRPlus,
    MinMax,
    RandomInside,
    RandomLegal,
    Rollout,
)
from rstormr_env import LAYOUTS, as_storage
from rstormr_env._arranging import COMPILED_METHODS
from rstormr_env._envs import FIRST_TASK, SIZE, WEIGHTS, Arguments, Config, Player, Row, is_agent
from rstormr_env._floors import find_layout, suite_layouts
from rstormr_env._layout import USUAL_FILL
from rstormr_env._requests import BOUNDED, turned_away
from rstormr_env._storage import PolicyStorage
from rstormr_env._support import one_of

from ._cases import SETTINGS_BY_TASK, WHOLE, Case, Suite, changed

TOTAL = "total"


class Pairing(NamedTuple):
    """Cases that are compared with others on the same instances, in a table of their own."""

    twins: dict[str, str]  # for each case, the one that it is compared with, which may be itself
    title: str  # of what those have in common
    caption: str


def _one_total(rows: list[Row]) -> dict[str, list[str]]:
    """Sum all the cases, if there are several."""
    cases = [*dict.fromkeys(row["case"] for row in rows)]
    return {TOTAL: cases} if len(cases) > 1 else {}


def _one_case(task: str, size: dict[str, list]) -> list[Case]:
    """Make the case of this size."""
    return [Case(task=task, **{name: values[0] for name, values in size.items()})]


def _drawn_one_by_one(suite: Suite, case: Case, indices: Sequence[int]) -> list[Arguments]:
    """Draw these instances of a case."""
    if suite.episodes == WHOLE:
        return [suite.instance(case, 0)]
    return [batch.instance(0) for batch in suite._drawn(case, indices)]


def _excess_distance(row: Row, config: Config) -> Row:
    """The paper's bound on distance is twice the depths of the shallowest cells."""
    least = 2 * int((np.arange(config.loads) // config.cols + 1).sum())
    return {"distance_suboptimality": row["distance"] - least}


def _notes_on_orders(rows: list[Row]) -> Iterator[str]:
    for name in sorted({row["perturbation"] for row in rows if "stretch" not in row} - {*BOUNDED}):
        yield (
            f"If {name} is a log, its intervals are too narrow: these results don't say which "
            "stretch of it each order came from. Resume the run to correct them."
        )
    if seen := {
        row["storage"]: row["lookahead"] for row in rows if {"storage", "lookahead"} <= row.keys()
    }:
        yield f"Later arrivals seen: {', '.join(f'{n} by {who}' for who, n in seen.items())}."


class Lineup(NamedTuple):
    """What the benchmark, its reports and the command need to know of a task.

    A change to any instance of a suite needs a new version of it beside the old one.
    """

    scripted: dict[str, type]  # the policies, by their names on the command line
    agents: tuple[str, ...]  # the shipped ones, named here so that torch loads only for them
    references: tuple[str, ...]  # these always play, and the last is the one to beat
    rivals: tuple[str, ...]  # these play too if no policy is named, and after training
    shown: str  # this plays a single episode if no policy is named
    best: str  # the agent that `search` improves on
    suites: tuple[Suite, ...]

    # The table that closes a training run: its episodes for each case, which yard of a size it
    # shows, and given the agents and those yards' arguments, any other policies and its cases.
    closing_episodes: int
    hardness: Callable[[Any], tuple[int, ...]] = lambda yard: (yard.loads, yard.k)
    closing: Callable[[Row, list[Row]], tuple[Arguments, list[Case]]] | None = None
    closing_mix: Callable[[Any], Row] = lambda recipe: {}  # what it changes in the recipe's yards

    small: Row = {"rows": 5, "cols": 5, "k": 9}  # noqa: RUF012 - a case to load the kernels on
    cases: Callable[[str, dict[str, list]], list[Case]] = _one_case  # of a command's flags
    instances: Callable[[Suite, Case, Sequence[int]], list[Arguments]] = _drawn_one_by_one
    pace: Callable[[Case], str] = lambda case: "quick"  # to draw; or "slow", "batched" or "timed"
    has_bound: bool = False
    totals: Callable[[list[Row]], dict[str, list[str]]] = (
        _one_total  # each one's cases, by its name
    )
    pairings: Callable[[list[Row], str | None], dict[str, Pairing]] = lambda rows, reference: {}
    columns: Callable[[Row, Config], Row] = _excess_distance  # of a row, beside its totals
    notes: Callable[[list[Row]], Iterable[str]] = _notes_on_orders  # under a table of these rows

    @property
    def names(self) -> list[str]:
        """Those of all our policies for the task."""
        return [*self.scripted, *self.agents]


# Retrieval, where storage methods are compared too.

SIDES, K_RATIOS = (9, 13, 17, 21), (0.25, 0.5, 0.75, 1)
ABOUT_STORAGE = ("storage-v1", "real-v1")  # in these suites, RobustS stays beside other methods
_REFERENCES, _MOVES = ("impr", "impr-plus"), ["guided", "free"]
_PAPER = [Case(side, side, int(ratio * side)) for side in SIDES for ratio in K_RATIOS]
_TRANSFER = [
    Case(4, 16, 16),
    Case(8, 24, 24),
    Case(12, 12, 18, loads=72),
    Case(15, 15, 15, loads=190),
    Case(10, 10, 30),
    Case(26, 26, 26),
    Case(32, 32, 32),
]
_SUITES = [
    Suite("quick-v1", [Case(9, 9, 9), Case(13, 13, 9)], 100),
    Suite("paper-v1", _PAPER, 200),
    Suite("transfer-v1", _TRANSFER, 100),
    Suite("storage-v1", [case for case in _PAPER if case.k >= int(0.75 * case.cols)], 100),
    Suite("real-v1", [Case(side, side, perturbation="flights-later") for side in (9, 13)], 100),
]


def _pace(case: Case) -> str:
    if isinstance(case.storage, PolicyStorage) and is_agent(case.storage.policy):
        return "batched"
    if case.storage in COMPILED_METHODS:
        return "quick"
    return "timed" if case.storage == "exact" else "slow"


def _instances(suite: Suite, case: Case, indices: Sequence[int]) -> list[Arguments]:
    if _pace(case) != "batched":
        return _drawn_one_by_one(suite, case, indices)
    instances = _drawn_one_by_one(suite, changed(case, storage="bases"), indices)
    arrivals, player = [instance["arrivals"] for instance in instances], Player(case.storage.policy)
    grids = case.storage.store_each(arrivals, case.rows, case.cols, case.k, player).tolist()
    return [each | {"arrangement": grid} for each, grid in zip(instances, grids, strict=True)]


def _storage_totals(rows: list[Row]) -> dict[str, list[str]]:
    """Sum each storage method's cases, and all. Free moves stay apart if their policies differ."""
    players = {moves: {r["policy"] for r in rows if r["moves"] == moves} for moves in _MOVES}
    apart, totals = all(players.values()) and players["guided"] != players["free"], Row()
    for moves in [[kind] for kind in _MOVES] if apart else [_MOVES]:
        cases = {row["case"]: row for row in rows if row["moves"] in moves}
        suffix, by_storage = " free" if moves == ["free"] else "", defaultdict(list)
        for case, row in cases.items():
            by_storage[f"{TOTAL} {row['storage']}{suffix}"].append(case)
        if 1 < len(by_storage) < len(cases):
            totals |= by_storage
        trained = {r["storage"] for r in rows if "run" in r and r["policy"] == _REFERENCES[0]}
        if len(cases) > 1 and len(trained) < 2:  # two methods' runs can't be added one by one
            totals[TOTAL + suffix] = list(cases)
    return totals


def _storage_pairings(rows: list[Row], reference: str | None) -> dict[str, Pairing]:
    """Pair each case with any that differs from it only in being stored by RobustS.

    If the reference is a storage method, they are paired with its cases too.
    """
    others, pairings = (*SIZE, *WEIGHTS, "perturbation", "moves"), {}
    kinds = {row["case"]: tuple(map(row.get, others)) for row in rows}
    is_policy = any(row["policy"] == reference for row in rows)
    for name in ["robusts", *([reference] if reference and not is_policy else [])]:
        stored = {kinds[row["case"]]: row["case"] for row in rows if row["storage"] == name}
        twins = {case: stored[kind] for case, kind in kinds.items() if kind in stored}
        caption = f"Storage against {name}, on the same arrivals and requests."
        pairings[name] = Pairing(twins, name, caption)
    return pairings


_RETRIEVAL = Lineup(
    {
        "random": RandomLegal,
        "random-inside": RandomInside,
        "baser": BaseR,
        "impr": ImpR,
        "impr-plus": ImpRPlus,
        "rollout": Rollout,
    },
    agents=("ppo", "ppo-free"),
    references=_REFERENCES,
    rivals=("baser",),
    shown="impr",
    best="ppo",
    suites=tuple(suite.varied(storage=["bases", "robusts"]) for suite in _SUITES),
    closing_episodes=500,
    instances=_instances,
    pace=_pace,
    has_bound=True,
    totals=_storage_totals,
    pairings=_storage_pairings,
)


# Storage.


def _closing(agents: Arguments, yards: list[Row]) -> tuple[Arguments, list[Case]]:
    """Each agent is shown as a storage method, in cases of retrieval, beside the paper's."""
    policies = [
        as_storage(policy, name=name) for name, policy in ({"greedy": Greedy()} | agents).items()
    ]
    shared = [
        {key: yard[key] for key in yard.keys() - {"task", "lookahead", "retrieval"}}
        for yard in yards
    ]
    cases = [
        Case(**yard, storage=way) for yard in shared for way in ("bases", "robusts", *policies)
    ]
    return {yards[0]["retrieval"]: yards[0]["retrieval"]}, cases


_STORAGE = Lineup(
    {"random": RandomLegal, "greedy": Greedy},
    agents=("ppo-storage", "ppo-storage-v2"),
    references=("greedy",),
    rivals=(),
    shown="greedy",
    best="ppo-storage-v2",
    suites=(),
    closing_episodes=500,
    closing=_closing,
)


# Flow.

_WAVES = [
    Case(side, side, loads=loads, task="flow", wave=wave)
    for side, loads, wave in [(9, 65, 1), (9, 73, 18), (9, 81, 27), (13, 136, 1), (13, 153, 38)]
]
_REAL = [Case(side, side, task="flow", traffic="landings-later") for side in (8, 9)]


def _turned_away(row: Row, config: Config) -> Row:
    return {} if config.log is None else {"turned_away": turned_away(config.log, config.loads)}


def _notes_on_traffic(rows: list[Row]) -> Iterator[str]:
    if shares := {row["case"]: row["turned_away"] for row in rows if "turned_away" in row}:
        each = [
            f"{share:.1%} in {case}" if len(shares) > 1 else f"{share:.1%}"
            for case, share in shares.items()
        ]
        yield f"Loads that found the yard full, and were turned away: {'; '.join(each)}."


_RULES = {"min-max": MinMax, "fewest-blockers": FewestBlockers, "aisles": Aisles}
_FLOW = Lineup(
    {"random": RandomLegal, "random-inside": RandomInside, **_RULES},
    agents=("ppo-flow",),
    references=("aisles",),
    rivals=("min-max", "fewest-blockers"),
    shown="aisles",
    best="ppo-flow",
    suites=(Suite("flow-v1", _WAVES, 100), Suite("flow-real-v1", _REAL, 400)),
    closing_episodes=100,
    hardness=lambda yard: (yard.loads, yard.k, -yard.wave),
    columns=_turned_away,
    notes=_notes_on_traffic,
)


# Layouts, where floor plans are compared too.

_NAMED = [
    Case(task="layout", layout=name, loads=loads, wave=wave)
    for name, loads, wave in [
        ("square", 73, 18),
        ("deep", 68, 17),
        ("door", 69, 17),
        ("pillars", 74, 18),
        ("through", 87, 21),
        ("island", 95, 23),
        ("ell", 77, 19),
    ]
]
_DRAWN = [Case(task="layout", layout=str(layout)) for layout in suite_layouts()]
_TRAFFIC = SETTINGS_BY_TASK["flow"].keys() - {"rows", "cols"}


def _cases(task: str, size: dict[str, list]) -> list[Case]:
    """Make a case for each layout. All take the smallest one's loads, and so its events."""
    layouts = size.get("layout", ["pillars"])
    for first, other in itertools.combinations(map(find_layout, layouts), 2):
        if first == other:
            raise ValueError(f"{first.__name__} and {other.__name__} have the same map")
    others = {name: values[0] for name, values in size.items() if name != "layout"}
    smallest = min(layouts, key=lambda layout: find_layout(layout).storage.sum())
    shared = Case(task=task, layout=smallest, **others)
    return [changed(shared, layout=layout) for layout in layouts]


def _are_rivals(rows: list[Row]) -> bool:
    """Whether the cases are floor plans that all play the same events."""
    traffics = {tuple(map(row.get, _TRAFFIC)) for row in rows}
    return len(traffics) == 1 and len({row["case"] for row in rows}) > 1


def _layout_pairings(rows: list[Row], reference: str | None) -> dict[str, Pairing]:
    if not _are_rivals(rows):
        return {}
    twins, title = {row["case"]: rows[0]["case"] for row in rows}, rows[0]["layout"]
    caption = f"Each floor plan against {title}, on the same traffic."
    return {"first_layout": Pairing(twins, title, caption)}


def _closing_mix(recipe: Any) -> Arguments:
    """A run on generated layouts is tested on the named ones, which its counts need not fit."""
    if recipe.layout:
        return {}
    loads = min(recipe.fill or [USUAL_FILL]) * min(each.storage.sum() for each in LAYOUTS.values())
    waves = tuple(wave for wave in recipe.wave if wave <= loads)
    return {"layout": tuple(LAYOUTS), "sizes": (), "horizon": None, "wave": waves}


_LAYOUT = _FLOW._replace(
    scripted={"random": RandomLegal, **_RULES},
    agents=("ppo-layout", "ppo-layout-v2"),
    best="ppo-layout",
    suites=(Suite("layout-v1", _NAMED, 100), Suite("layout-drawn-v1", _DRAWN, 20)),
    small={"layout": "...\n...\n...\n#=#"},
    closing_episodes=30,
    closing_mix=_closing_mix,
    cases=_cases,
    totals=lambda rows: {} if _are_rivals(rows) else _one_total(rows),
    pairings=_layout_pairings,
)


class _Suites(dict[str, Suite]):
    """A name without its version always means `-v1`."""

    def __missing__(self, name: str) -> Suite:
        if (suite := self.get(name)) is None:
            raise KeyError(name)
        return suite

    def __contains__(self, name: object) -> bool:
        return self.get(str(name)) is not None

    def get(self, name: str, default: Any = None) -> Any:
        return super().get(name) or super().get(f"{name}-v1", default)


LINEUPS = {"retrieval": _RETRIEVAL, "storage": _STORAGE, "flow": _FLOW, "layout": _LAYOUT}
SUITES: Mapping[str, Suite] = types.MappingProxyType(
    _Suites((suite.name, suite) for lineup in LINEUPS.values() for suite in lineup.suites)
)


def find_suite(suite: Suite | str) -> Suite:
    """A suite, given itself or its name."""
    if isinstance(suite, Suite):
        return suite
    return SUITES[one_of("suite", suite, SUITES, "one without -v1")]


def task_of_row(row: Row) -> str:
    """The task of an episode."""
    return row.get("task", FIRST_TASK)


def references_of(rows: list[Row], reference: str | None) -> list[str]:
    """Name the task's reference policies, and then the user's."""
    if not rows:
        raise ValueError("these results have no episodes")
    lineup = LINEUPS[task_of_row(rows[0])]
    is_policy = reference is not None and all(row.get("storage") != reference for row in rows)
    is_policy = is_policy or any(row["policy"] == reference for row in rows)
    return [*dict.fromkeys([*lineup.references, *([reference] if reference and is_policy else [])])]
