"""What the benchmark, its reports and the command need to know of a task."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from .._cases import Case, Suite

Row = dict[str, Any]
TOTAL = "total"


class Pairing(NamedTuple):
    """Cases that are compared with others on the same instances, in a table of their own."""

    twins: dict[str, str]  # for each case, the one that it is compared with, which may be itself
    title: str  # of what those have in common
    caption: str


def one_total(rows: list[Row]) -> dict[str, list[str]]:
    """Sum all the cases, if there are several."""
    cases = [*dict.fromkeys(row["case"] for row in rows)]
    return {TOTAL: cases} if len(cases) > 1 else {}


def one_case(task: str, size: dict[str, list[Any]]) -> list[Case]:
    """Make the case of this size."""
    return [Case(task=task, **{name: values[0] for name, values in size.items()})]


def drawn_one_by_one(suite: Suite, case: Case, indices: Sequence[int]) -> list[dict[str, Any]]:
    """Draw these instances of a case."""
    return [suite.instance(case, index) for index in indices]


class Lineup(NamedTuple):
    """A change to any instance of a suite needs a new version of it beside the old one."""

    task: str
    scripted: dict[str, type]  # the policies, by their names on the command line
    agents: tuple[str, ...]  # the shipped ones, named here so that torch loads only for them
    references: tuple[str, ...]  # these always play, and the last is the one to beat
    rivals: tuple[str, ...]  # these play too if no policy is named, and after training
    shown: str  # this plays a single episode if no policy is named
    suites: tuple[Suite, ...]

    # The table that closes a training run: its episodes for each case, which yard of a size it
    # shows, and given the agents and those yards' arguments, any other policies and its cases.
    closing_episodes: int
    hardness: Callable[[Any], tuple[int, ...]] = lambda yard: (yard.loads, yard.k)
    closing: Callable[[Row, list[Row]], tuple[dict[str, Any], list[Case]]] | None = None
    closing_mix: Callable[[Any], Row] = lambda recipe: {}  # what it changes in the recipe's yards

    small: Row = {"rows": 5, "cols": 5, "k": 9}  # noqa: RUF012 - a case to load the kernels on
    cases: Callable[[str, dict[str, list[Any]]], list[Case]] = one_case  # of a command's flags
    instances: Callable[[Suite, Case, Sequence[int]], list[dict[str, Any]]] = drawn_one_by_one
    pace: Callable[[Case], str] = lambda case: "quick"  # to draw; or "slow", "batched" or "timed"
    has_bound: bool = False
    totals: Callable[[list[Row]], dict[str, list[str]]] = one_total  # each one's cases, by its name
    pairings: Callable[[list[Row], str | None], dict[str, Pairing]] = lambda rows, reference: {}
    notes: Callable[[list[Row]], Iterable[str]] = lambda rows: ()
