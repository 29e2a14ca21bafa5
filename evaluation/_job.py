"""Instances of one case, played by every policy: the benchmark's unit of work."""

import time
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from rstormr_env._envs import Arguments, Predictor, Row, is_agent, is_pure
from rstormr_env._support import name_of

from ._bounds import hindsight_bound
from ._cases import WHOLE, Case, Suite, run_through, seed_of
from ._playing import Wrapper, play_episodes
from ._policies import is_ours, naming_errors
from ._roster import Read, Run
from ._tasks import LINEUPS

Share = tuple[int, Sequence[int]]  # a case's number, and indices of its instances
Instances = dict[int, Arguments]  # by index
_TOGETHER = 32


@dataclass
class Job:
    """All that a worker needs."""

    suite: Suite
    runs: list[Run]
    read: Read
    bound_seconds: float | None
    batch: int | None = None
    wrapper: Wrapper | None = None
    _warm: bool = field(default=False, init=False)

    def __post_init__(self) -> None:
        if not any(map(self._is_batched, self.policies)):
            self.batch = None

    @property
    def policies(self) -> list[Predictor]:
        """Those that may have to play."""
        return [run.policy for run in self.runs if run.policy is not None]

    def _is_wrapped(self, policy: Predictor) -> bool:
        return self.wrapper is not None and not is_ours(policy, self.suite.task)

    def _is_batched(self, policy: Predictor) -> bool:
        """Whether it gets the user's batches, on which its actions may then depend."""
        return self.batch is not None and self.could_be_batched(policy)

    def could_be_batched(self, policy: Predictor) -> bool:
        """Whether it is asked about one yard at a time, unless there is a `batch`."""
        alone = self._is_wrapped(policy) or not is_pure(policy)
        return alone and not is_ours(policy, self.suite.task)

    def _warm_up(self) -> None:
        """Load the kernels, so that no episode's time includes that."""
        yard = Case(task=self.suite.task, **LINEUPS[self.suite.task].small)
        instance = Suite("warm-up", [yard]).instance(yard, 0)
        for policy in self.policies:
            # Ours play any size. Of anyone else's, we can't know.
            ours = is_pure(policy) or is_ours(policy, yard.task)
            if ours and getattr(policy, "_plays_any_size", True):
                with warnings.catch_warnings(action="ignore"):  # of moves that no case may have
                    play_episodes(yard._config, policy, [(instance, 0)])
        self._warm = True

    def companions(self, index: int, size: int | None = None) -> range:
        """The instances that are played with this one, in a batch that is whole or of this size."""
        first = index - index % (self.batch or 1)
        return range(first, first + (size or min(self.batch or 1, self.suite._count - first)))

    def shares(self, instances: Iterable[tuple[int, int]]) -> Iterator[Share]:
        """Group instances, each a case's number and an index. A user's batches come whole."""
        sizes, waiting = list(map(self._share_size, self.suite.cases)), defaultdict[int, list](list)
        for number, index in instances:
            waiting[number].append(index)
            if len(waiting[number]) == sizes[number]:
                yield number, waiting.pop(number)
        yield from waiting.items()

    def _share_size(self, case: Case) -> int:
        """Slow instances stay apart, so that workers share them, and an interruption loses few."""
        first, *_ = case._runs().values()
        policies, pace = self.policies, LINEUPS[case.task].pace(first)
        gains = any(map(is_agent, policies)) or all(map(is_pure, policies))
        together = pace == "batched" or (gains and pace == "quick")
        return self.batch or (_TOGETHER if together and self.bound_seconds is None else 1)

    def _play(self, run: Run, label: str, case: Case, instances: Instances) -> list[Row]:
        policy, is_whole = run.policy, self.suite.episodes == WHOLE
        wrapper = self.wrapper if self._is_wrapped(policy) else None
        batched = self._is_batched(policy) or (is_pure(policy) and not wrapper)
        how: Row = {"batch": len(instances)} if self._is_batched(policy) else {}
        how |= {"wrapper": name_of(wrapper)} if wrapper else {}
        rows = dict[int, Row]()
        for part in [[*instances]] if batched else [[index] for index in instances]:
            starts = [(instances[at], seed_of(self.suite.name, label, at)) for at in part]
            which = f"instances {part[0]} to {part[-1]}" if part[1:] else f"instance {part[0]}"
            with naming_errors(run.title, f"{which} of {label} in {self.suite.name}"):
                played = play_episodes(
                    case._config, policy, starts, batched=batched, wrapper=wrapper, keep=is_whole
                )
            rows |= {index: episode.row for index, episode in zip(part, played, strict=True)}
        if is_whole:
            rows = dict(enumerate(played[0].by_stretch(run_through(case))))
        columns = LINEUPS[case.task].columns
        return [
            {"instance": index} | row | columns(row, case._config) | how
            for index, row in rows.items()
        ]

    def _bound(self, instance: Arguments) -> Row:
        if self.bound_seconds is None:
            return {}
        bound = hindsight_bound(
            instance["arrangement"], instance["requests"], time_limit=self.bound_seconds
        )
        return {"bound": bound.relocations, "bound_proved": bound.proved}

    def _rows(
        self, whole: Case, storing: int | None, case: Case, indices: Sequence[int]
    ) -> list[Row]:
        """Give every policy's rows on the yards of one run of a case's storage method."""
        label, instances, stored = whole.label, Instances(), Row()
        unread = {
            run.name: [at for at in indices if (label, at, run.name) not in self.read]
            for run in self.runs
        }
        if wanted := [*indices] if self.bound_seconds else sorted(set().union(*unread.values())):
            began = time.perf_counter()
            drawn = LINEUPS[case.task].instances(self.suite, case, wanted)
            stored = {"storage_seconds": (time.perf_counter() - began) / len(wanted)}
            instances = dict(zip(wanted, drawn, strict=True))
        bounds = {index: self._bound(instances.get(index, {})) for index in indices}
        where, rows = case._columns() | whole._columns(), list[Row]()
        for run in self.runs:
            unplayed = {index: instances[index] for index in unread[run.name]}
            number = run.number if storing is None else storing
            who = {"policy": run.name} | ({} if number is None else {"run": number})
            played = self._play(run, label, case, unplayed) if unplayed else []
            rows += [who | where | row | stored for row in played]
            rows += [row for at in indices for row in self.read.get((label, at, run.name), ())]
        return [row | bounds.get(row["instance"], {}) for row in rows]

    def run(self, number: int, indices: Sequence[int]) -> list[list[Row]]:
        """Play these instances of case `number`, and return for each a row for every policy.

        A log that is played whole is one instance, whose rows are those of all its stretches.
        """
        if not self._warm:
            self._warm_up()
        whole, rows = self.suite.cases[number], {index: list[Row]() for index in indices}
        for storing, case in whole._runs().items():
            for row in self._rows(whole, storing, case, indices):
                rows[0 if self.suite.episodes == WHOLE else row["instance"]].append(row)
        return list(rows.values())
