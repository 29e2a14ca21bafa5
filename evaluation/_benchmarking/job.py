"""Instances of one case, played by every policy: the benchmark's unit of work."""

import dataclasses
import time
import warnings
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from rstormr_env._arranging import COMPILED_METHODS
from rstormr_env._envs import TASKS, Player, plays_together
from rstormr_env._tasks.storage import PolicyStorage

from .._bounds import hindsight_bound
from .._playing import name_of, naming_errors, play, play_together
from .._tasks import LINEUPS, Row
from .case import Case, settings_of
from .suites import Suite

Share = tuple[int, Sequence[int]]  # a case's number, and indices of its instances
_TOGETHER = 32


def _environment(case: Case) -> Any:
    return TASKS[case.task].environment(**vars(settings_of(case)))


def _columns_of(case: Case) -> Row:
    columns: Row = {"case": case.label}
    settings = settings_of(case)
    for name in vars(case):
        value = getattr(settings, "futures" if name == "forecast" else name)
        columns[name] = value if isinstance(value, int | None) else name_of(value)
    if isinstance(case.storage, PolicyStorage) or "lookahead" in columns:
        seen = getattr(case.storage, "lookahead", case.lookahead)
        columns["lookahead"] = "all" if seen is None else seen
    return columns


def _is_agent(policy: Any) -> bool:
    return plays_together(policy) and hasattr(policy, "checksum")


def _stores_together(case: Case) -> bool:
    return isinstance(case.storage, PolicyStorage) and _is_agent(case.storage.policy)


@dataclass
class Job:
    """All that a worker needs."""

    suite: Suite
    policies: dict[str, Any]
    bound_seconds: float | None
    _warm: bool = field(default=False, init=False)

    def _warm_up(self) -> None:
        """Load the kernels, so that no episode's time includes that."""
        yard = Case(5, 5, 9, task=self.suite.task)
        env, instance = _environment(yard), Suite("warm-up", [yard]).instance(yard, 0)
        for policy in self.policies.values():
            # Ours play any size. Of anyone else's, we can't know.
            if plays_together(policy) or type(policy) in LINEUPS[yard.task].scripted.values():
                with warnings.catch_warnings(action="ignore"):  # of moves that no case may have
                    play(env, Player(policy), options=instance)
        self._warm = True

    def shares(self, instances: Iterable[tuple[int, int]]) -> Iterator[Share]:
        """Group instances, each a case's number and an index. Episodes don't depend on how."""
        sizes, waiting = list(map(self._share_size, self.suite.cases)), defaultdict[int, Any](list)
        for number, index in instances:
            waiting[number].append(index)
            if len(waiting[number]) == sizes[number]:
                yield number, waiting.pop(number)
        yield from waiting.items()

    def _share_size(self, case: Case) -> int:
        """Slow instances stay apart, so that workers share them, and an interruption loses few."""
        policies = self.policies.values()
        if self.bound_seconds is not None:
            return 1
        if _stores_together(case):
            return _TOGETHER
        gains = any(map(_is_agent, policies)) or all(map(plays_together, policies))
        return _TOGETHER if gains and case.storage in COMPILED_METHODS else 1

    def _instances(self, case: Case, indices: Sequence[int]) -> list[dict[str, Any]]:
        if not _stores_together(case):
            return [self.suite.instance(case, index) for index in indices]
        method: Any = case.storage
        instances = self._instances(dataclasses.replace(case, storage="bases"), indices)
        arrivals = [instance["arrivals"] for instance in instances]
        grids = method.store_together(arrivals, case.rows, case.cols, case.k).tolist()
        return [one | {"arrangement": grid} for one, grid in zip(instances, grids, strict=True)]

    def _play(self, name: str, case: Case, instances: dict[int, dict[str, Any]]) -> list[Row]:
        policy, where = self.policies[name], f"of {case.label} in {self.suite.name}"
        seeds = [zlib.crc32(f"{self.suite.name}/{case.label}/{at}".encode()) for at in instances]
        if plays_together(policy) and len(instances) > 1:
            with naming_errors(name, f"instances {min(instances)} to {max(instances)} {where}"):
                return play_together(settings_of(case), policy, [*instances.values()], seeds)
        env, rows = _environment(case), []
        for seed, (index, instance) in zip(seeds, instances.items(), strict=True):
            with naming_errors(name, f"instance {index} {where}"):
                rows.append(play(env, Player(policy, seed), seed=seed, options=instance))
        return rows

    def _bound(self, instance: dict[str, Any]) -> Row:
        if self.bound_seconds is None:
            return {}
        bound = hindsight_bound(
            instance["arrangement"], instance["requests"], time_limit=self.bound_seconds
        )
        return {"bound": bound.relocations, "bound_proved": bound.proved}

    def run(self, number: int, indices: Sequence[int]) -> list[list[Row]]:
        """Play these instances of case `number`, and return for each a row for every policy."""
        if not self._warm:
            self._warm_up()
        case, began = self.suite.cases[number], time.perf_counter()
        instances = dict(zip(indices, self._instances(case, indices), strict=True))
        stored = {"storage_seconds": (time.perf_counter() - began) / len(indices)}
        shared = {index: stored | self._bound(one) for index, one in instances.items()}
        where, rows = _columns_of(case), {index: list[Row]() for index in indices}
        settings, columns = settings_of(case), LINEUPS[case.task].columns
        for name in self.policies:
            for index, played in zip(indices, self._play(name, case, instances), strict=True):
                row = {"policy": name, **where, "instance": index, **played}
                rows[index].append(row | columns(row, settings) | shared[index])
        return list(rows.values())
