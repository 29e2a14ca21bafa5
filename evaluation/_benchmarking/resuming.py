"""Making sure that a resumed run is the one in its journal.

Names and classes say little, so weights and logs are compared by checksum, and everything else by
playing some of the finished instances again.
"""

import dataclasses
import hashlib
import sys
import time
import warnings
from pathlib import Path
from typing import Any

from rstormr_env._tasks.storage import PolicyStorage

from .._reports import Row
from .._tasks import LINEUPS
from .job import Job

_OUTCOME = ("cost", "relocations", "io_usage", "distance", "decisions")
_MOST_REPLAYS, _SECONDS = 64, 10.0  # beyond one instance of each case
_TRIES = 3  # to tell a changed policy from one with randomness of its own

Instance = tuple[int, int]


def _contents(thing: Any, levels: int = 2) -> list[bytes]:
    """The checksum or the torch weights that it has, or that its attributes have."""
    torch = sys.modules.get("torch")
    if isinstance(getattr(thing, "checksum", None), str):
        return [thing.checksum.encode()]
    if torch and isinstance(thing, torch.nn.Module):
        flat = (weights.detach().cpu().flatten().contiguous() for weights in thing.parameters())
        return [weights.view(torch.uint8).numpy().tobytes() for weights in flat]
    if levels == 0 or isinstance(thing, type | type(sys)):
        return []
    held = getattr(thing, "__dict__", {})
    return [part for name in sorted(held) for part in _contents(held[name], levels - 1)]


def checksums(job: Job) -> dict[str, str]:
    """Give a checksum for each part that holds weights or a log, and each look-ahead."""
    things = {f"policy {name!r}": policy for name, policy in job.policies.items()}
    for case in job.suite.cases:
        things |= {f"the {name} of {case.label}": one for name, one in vars(case).items()}
    found = {name: _contents(thing) for name, thing in things.items()}
    sums = {name: hashlib.sha256(b"".join(one)).hexdigest() for name, one in found.items() if one}
    for case in job.suite.cases:
        for one in vars(case).values():
            if isinstance(one, PolicyStorage):
                sums[f"the lookahead of {case.label}"] = str(one.lookahead)
    return sums


def _outcomes(rows: list[Row]) -> dict[str, list[Any]]:
    return {row["policy"]: [row[name] for name in _OUTCOME] for row in rows}


def _spread(job: Job, finished: dict[Instance, list[Row]]) -> list[Instance]:
    """The first instance of each case, then the second, and so on, but none that a clock shaped."""
    timed = [LINEUPS[case.task].pace(case) == "timed" for case in job.suite.cases]
    return sorted((one for one in finished if not timed[one[0]]), key=lambda one: one[::-1])


def check_replays(job: Job, finished: dict[Instance, list[Row]], folder: Path) -> None:
    """Raise if finished instances play differently now."""
    job, began = dataclasses.replace(job, bound_seconds=None), time.monotonic()
    cases_seen, unrepeatable = set(), set[str]()
    for count, (number, index) in enumerate(_spread(job, finished)):
        if number in cases_seen and (count >= _MOST_REPLAYS or time.monotonic() > began + _SECONDS):
            continue
        cases_seen.add(number)
        then, now = _outcomes(finished[number, index]), _outcomes(job.run(number, [index])[0])
        changed = {name for name in now if now[name] != then[name]} - unrepeatable
        for _ in range(_TRIES if changed else 0):
            again = _outcomes(job.run(number, [index])[0])
            unrepeatable |= {name for name in changed if again[name] != now[name]}
        if changed := changed - unrepeatable:
            yards = changed.intersection(LINEUPS[job.suite.task].references)
            what = "the storage method or the sampler" if yards else f"policy {min(changed)!r}"
            raise ValueError(
                f"can't resume {folder}: {what} has changed, since instance {index} of "
                f"{job.suite.cases[number].label} plays differently now"
            )
    if unrepeatable:
        warnings.warn(
            f"{', '.join(sorted(unrepeatable))} can't be replayed, so only you can know that "
            f"{folder} holds the same run; random choices should follow set_random_seed or rng",
            stacklevel=1,
        )
