"""Layouts in the benchmark, where floor plans are compared too."""

import itertools
from typing import Any

from rstormr_env._envs import WEIGHTS
from rstormr_env._floors import LAYOUTS, find_layout, suite_layouts

from .._cases import Case, Suite
from . import flow
from .lineup import Pairing, Row, one_total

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
_DRAWN = [Case(task="layout", layout=str(one)) for one in suite_layouts()]
_TRAFFIC = ("loads", "k", "wave", "horizon", "traffic", *WEIGHTS)


def _cases(task: str, size: dict[str, list[Any]]) -> list[Case]:
    """Make a case for each layout. All take the smallest one's loads, and so its events."""
    layouts = size.get("layout", ["pillars"])
    for one, other in itertools.combinations(map(find_layout, layouts), 2):
        if one == other:
            raise ValueError(f"{one.__name__} and {other.__name__} have the same map")
    others = {name: values[0] for name, values in size.items() if name != "layout"}
    smallest = min(layouts, key=lambda one: find_layout(one).storage.sum())
    first = Case(task=task, layout=smallest, **others)
    return [Case(task=task, layout=one, loads=first.loads, k=first.k) for one in layouts]


def _are_rivals(rows: list[Row]) -> bool:
    """Whether the cases are floor plans that all play the same events."""
    traffics = {tuple(map(row.get, _TRAFFIC)) for row in rows}
    return len(traffics) == 1 and len({row["case"] for row in rows}) > 1


def _pairings(rows: list[Row], reference: str | None) -> dict[str, Pairing]:
    if not _are_rivals(rows):
        return {}
    twins, title = {row["case"]: rows[0]["case"] for row in rows}, rows[0]["layout"]
    caption = f"Each floor plan against {title}, on the same traffic."
    return {"first_layout": Pairing(twins, title, caption)}


def _closing_mix(recipe: Any) -> dict[str, Any]:
    """A run on generated layouts is tested on the named ones, which its counts need not fit."""
    if recipe.layout:
        return {}
    loads = min(recipe.fill or [_NAMED[0].fill]) * min(
        one.storage.sum() for one in LAYOUTS.values()
    )
    waves = tuple(wave for wave in recipe.wave if wave <= loads)
    return {"layout": tuple(LAYOUTS), "sizes": (), "horizon": None, "wave": waves}


LINEUP = flow.LINEUP._replace(
    task="layout",
    agents=("ppo-layout",),
    suites=(Suite("layout-v1", _NAMED, 100), Suite("layout-drawn-v1", _DRAWN, 20)),
    small={"layout": "...\n...\n...\n#=#"},
    closing_episodes=30,
    closing_mix=_closing_mix,
    cases=_cases,
    totals=lambda rows: {} if _are_rivals(rows) else one_total(rows),
    pairings=_pairings,
)
