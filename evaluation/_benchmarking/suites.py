"""The named suites. A change to any instance needs a new version beside the old one."""

import dataclasses
import itertools
import types
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from rstormr_env._envs import Batch, new_batch
from rstormr_env._requests import BOUNDED
from rstormr_env._support import one_of, whole_number

from .._tasks import LINEUPS
from .case import Case, settings_of


@dataclass(frozen=True)
class Suite:
    """A fixed set of instances to compare policies on.

    Args:
        name: It seeds the instances, so another name gives other ones.
        cases: The kinds of yard, all of one task.
        episodes: How many instances each case has.
    """

    name: str
    cases: Sequence[Case]
    episodes: int = 200

    def __post_init__(self) -> None:
        object.__setattr__(self, "cases", tuple(self.cases))
        object.__setattr__(self, "episodes", whole_number("episodes", self.episodes, 1, 10**6))
        labels = [case.label for case in self.cases]
        if not labels or len(set(labels)) < len(labels):
            raise ValueError(f"a suite needs one or more cases with distinct labels; got {labels}")
        if len(tasks := sorted({case.task for case in self.cases})) > 1:
            raise ValueError(f"a suite's cases must be of one task; got {tasks}")

    @property
    def task(self) -> str:
        """The task of its cases."""
        return self.cases[0].task

    def varied(self, **choices: Sequence[Any]) -> "Suite":
        """Return this suite with fields of its cases replaced, in every combination.

        Args:
            **choices: The values for each field, such as `storage=["annealed", "bases"]`.
        """
        changes = [
            dict(zip(choices, one, strict=True)) for one in itertools.product(*choices.values())
        ]
        cases = (dataclasses.replace(case, **change) for case in self.cases for change in changes)
        return Suite(self.name, tuple(dict.fromkeys(cases)), self.episodes)

    def instance(self, case: Case, index: int) -> dict[str, Any]:
        """Return one episode, as options for `reset`.

        Args:
            case: Cases that differ only in storage, forecast or moves get the same arrivals and
                requests.
            index: Which of its instances, counted from 0.
        """
        batch = new_batch(settings_of(case), 1)
        self._draw(batch, case, index)
        return batch.instance(0)

    def _draw(self, batch: Batch, case: Case, index: int) -> None:
        seed = f"{self.name}/{case.rows}/{case.cols}/{case.k}/{case.loads}/{index}"
        batch.seed([0], [seed], "suite")
        batch.reset(0)


def stretch_columns(suite: Suite, case: Case) -> list[dict[str, int | None]]:
    """What each instance's rows say of the stretch of a log that its requests come from."""
    log = settings_of(case).log
    if log is None:
        return [{} if case.perturbation in tuple(BOUNDED) else {"stretch": None}] * suite.episodes
    # Cases on one log share their stretches, so that their sum can be taken over those too.
    sharing = [one for one in map(settings_of, suite.cases) if one.log == log]
    longest = max(sharing, key=lambda one: getattr(one, "horizon", one.loads))
    stretches = LINEUPS[suite.task].stretches(longest)
    batch, columns = new_batch(settings_of(case, storage="bases"), 1), []
    for index in range(suite.episodes):
        suite._draw(batch, case, index)
        columns.append({"stretch": stretches[batch.drawn["log_start"][0]].item()})
    return columns


def _on_both_storages(name: str, episodes: int, cases: list[Case]) -> Suite:
    return Suite(name, cases, episodes).varied(storage=["bases", "robusts"])


SIDES, K_RATIOS = (9, 13, 17, 21), (0.25, 0.5, 0.75, 1)
_PAPER = [Case(side, side, int(ratio * side)) for side in SIDES for ratio in K_RATIOS]
_STORAGE = [Case(side, side, int(ratio * side)) for side in SIDES for ratio in (0.75, 1)]
_REAL = [Case(side, side, perturbation="flights-later") for side in (9, 13)]
_TRANSFER = [
    Case(4, 16, 16),
    Case(8, 24, 24),
    Case(12, 12, 18, loads=72),
    Case(15, 15, 15, loads=190),
    Case(10, 10, 30),
    Case(26, 26, 26),
    Case(32, 32, 32),
]
_FLOW = [
    Case(side, side, loads=loads, task="flow", wave=wave)
    for side, loads, wave in [(9, 65, 1), (9, 73, 18), (9, 81, 27), (13, 136, 1), (13, 153, 38)]
]
_FLOW_REAL = [Case(side, side, task="flow", traffic="landings-later") for side in (8, 9)]


class _Suites(dict[str, Suite]):
    """A name without its version always means `-v1`."""

    def __missing__(self, name: str) -> Suite:
        if f"{name}-v1" not in self.keys():
            raise KeyError(name)
        return self[f"{name}-v1"]

    def __contains__(self, name: object) -> bool:
        return name in self.keys() or f"{name}-v1" in self.keys()

    def get(self, name: str, default: Any = None) -> Any:
        return super().get(name) or super().get(f"{name}-v1", default)


SUITES: Mapping[str, Suite] = types.MappingProxyType(
    _Suites(
        (suite.name, suite)
        for suite in (
            _on_both_storages("quick-v1", 100, [Case(9, 9, 9), Case(13, 13, 9)]),
            _on_both_storages("paper-v1", 200, _PAPER),
            _on_both_storages("transfer-v1", 100, _TRANSFER),
            _on_both_storages("storage-v1", 100, _STORAGE),
            _on_both_storages("real-v1", 100, _REAL),
            Suite("flow-v1", _FLOW, 100),
            Suite("flow-real-v1", _FLOW_REAL, 400),
        )
    )
)
"""The suites by versioned name. A name without its version always means `-v1`."""


def find_suite(suite: Suite | str) -> Suite:
    """A suite, given itself or its name."""
    if isinstance(suite, Suite):
        return suite
    return SUITES[one_of("suite", suite, SUITES, "one without -v1")]
