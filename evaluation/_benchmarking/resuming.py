"""Making sure that a resumed run is the one in its journal.

Names and classes say little, so weights and logs are compared by checksum, and everything else by
playing finished instances again: a few if the fingerprint of the user's code is the same, or all.
"""

import dataclasses
import hashlib
import itertools
import math
import sys
import time
from collections import defaultdict
from pathlib import Path
from typing import Any

from rstormr_env._tasks.storage import PolicyStorage

from .._cases import runs_of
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
    read = {name for _, _, name in job.read}  # ours, which is loaded only if it has to play
    things = {f"policy {one.title!r}": one.policy for one in job.entrants if one.name not in read}
    cases = {
        whole.label + f", run {run}" * (run is not None): case
        for whole in job.suite.cases
        for run, case in runs_of(whole).items()
    }
    for label, case in cases.items():
        things |= {f"the {name} of {label}": one for name, one in vars(case).items()}
    found = {name: _contents(thing) for name, thing in things.items()}
    sums = {name: hashlib.sha256(b"".join(one)).hexdigest() for name, one in found.items() if one}
    for label, case in cases.items():
        if isinstance(case.storage, PolicyStorage):
            sums[f"the lookahead of {label}"] = str(case.storage.lookahead)
    return sums


def _outcomes(instances: list[list[Row]]) -> dict[str, list[Any]]:
    found = defaultdict[str, list[Any]](list)
    for row in itertools.chain(*instances):
        found[row["policy"]].append([row[name] for name in _OUTCOME])
    return found


def batch_of(rows: list[Row]) -> int:
    """The size of the batch that gave an instance's rows, or 0 if it has none."""
    return max((row.get("batch", 1) for row in rows), default=0)


def _is_timed(case: Any) -> bool:
    return LINEUPS[case.task].pace(case) == "timed"


def _spread(job: Job, finished: dict[Instance, list[Row]]) -> list[tuple[int, range]]:
    """The first instance of each case, then the second, and so on, but none that a clock shaped.

    Each comes with its batch, and the smallest batches come first.
    """
    timed = [*map(_is_timed, job.suite.cases)]
    shares = {(n, job.companions(at, batch_of(rows))) for (n, at), rows in finished.items()}
    whole = [
        (number, part)
        for number, part in shares
        if all(
            (number, at) in finished and batch_of(finished[number, at]) == len(part) for at in part
        )
    ]
    last = job.suite._count if job.read else math.inf  # a reference is read only so far
    kept = [(number, part) for number, part in whole if not timed[number] and part.stop <= last]
    return sorted(kept, key=lambda one: (len(one[1]), one[1][0], one[0]))


def check_replays(
    job: Job, finished: dict[Instance, list[Row]], folder: Path, same_code: bool | None
) -> None:
    """Raise if finished instances play differently now."""
    job, began = dataclasses.replace(job, bound_seconds=None), time.monotonic()
    cases_seen, unrepeatable = set[int](), set[str]()
    if same_code is False and any(_is_timed(job.suite.cases[number]) for number, _ in finished):
        raise ValueError(
            f"can't resume {folder}: your code has changed, and a storage method with a time limit "
            "can't be replayed to show that it plays the same"
        )
    for count, (number, part) in enumerate(_spread(job, finished)):
        seen = number in cases_seen or (cases_seen and len(part) > 1)  # a batch takes long
        if same_code and seen and (count >= _MOST_REPLAYS or time.monotonic() > began + _SECONDS):
            continue
        cases_seen.add(number)
        then, now = (
            _outcomes([finished[number, at] for at in part]),
            _outcomes(job.run(number, part)),
        )
        changed = {name for name in now if now[name] != then[name]} - unrepeatable
        for _ in range(_TRIES if changed and same_code else 0):
            again = _outcomes(job.run(number, part))
            unrepeatable |= {name for name in changed if again[name] != now[name]}
        if changed := changed - unrepeatable:
            yards = changed.intersection(LINEUPS[job.suite.task].references)
            what = "the storage method or the sampler" if yards else f"policy {min(changed)!r}"
            what += " or its wrapper" * (job.wrapper is not None and not yards)
            which = "the batch of " * (len(part) > 1) + f"instance {part[0]}"
            raise ValueError(
                f"can't resume {folder}: {what} has changed, since {which} of "
                f"{job.suite.cases[number].label} plays differently now. Or it can't be replayed, "
                "if its random choices don't follow set_random_seed, or the rng that it is given"
            )
