"""Instances of one case, played by every policy: the benchmark's unit of work."""

import time
import warnings
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from rstormr_env._envs import TASKS, Player, is_agent, plays_together

from .._bounds import hindsight_bound
from .._cases import Case, Suite, columns_of, settings_of
from .._playing import naming_errors, play, play_together, scored_env
from .._tasks import LINEUPS, Row

Share = tuple[int, Sequence[int]]  # a case's number, and indices of its instances
_TOGETHER = 32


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
        instance = Suite("warm-up", [yard]).instance(yard, 0)
        for policy in self.policies.values():
            # Ours play any size. Of anyone else's, we can't know.
            ours = plays_together(policy) or type(policy) in LINEUPS[yard.task].scripted.values()
            if ours and getattr(policy, "_plays_any_size", True):
                with warnings.catch_warnings(action="ignore"):  # of moves that no case may have
                    play(scored_env(settings_of(yard), policy), Player(policy), options=instance)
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
        policies, pace = self.policies.values(), LINEUPS[case.task].pace(case)
        gains = any(map(is_agent, policies)) or all(map(plays_together, policies))
        together = pace == "batched" or (gains and pace == "quick")
        return _TOGETHER if together and self.bound_seconds is None else 1

    def _play(self, name: str, case: Case, instances: dict[int, dict[str, Any]]) -> list[Row]:
        policy, where = self.policies[name], f"of {case.label} in {self.suite.name}"
        seeds = [zlib.crc32(f"{self.suite.name}/{case.label}/{at}".encode()) for at in instances]
        if plays_together(policy) and len(instances) > 1:
            with naming_errors(name, f"instances {min(instances)} to {max(instances)} {where}"):
                return play_together(settings_of(case), policy, [*instances.values()], seeds)
        env, rows = scored_env(settings_of(case), policy), []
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
        drawn = LINEUPS[case.task].instances(self.suite, case, indices)
        instances = dict(zip(indices, drawn, strict=True))
        stored = {"storage_seconds": (time.perf_counter() - began) / len(indices)}
        shared = {index: stored | self._bound(one) for index, one in instances.items()}
        where, rows = columns_of(case), {index: list[Row]() for index in indices}
        settings, columns = settings_of(case), TASKS[case.task].score.columns
        for name in self.policies:
            for index, played in zip(indices, self._play(name, case, instances), strict=True):
                row = {"policy": name, **where, "instance": index, **played}
                rows[index].append(row | columns(row, settings) | shared[index])
        return list(rows.values())
