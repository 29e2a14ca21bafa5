"""A benchmark's journal, and making sure that a resumed run is the one in it.

Names and classes say little, so weights and logs are compared by checksum, and everything else by
playing finished instances again: a few if the fingerprint of the user's code is the same, or all.
"""

import contextlib
import dataclasses
import functools
import hashlib
import itertools
import json
import math
import pickle
import re
import sys
import time
import types
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rstormr_env import History
from rstormr_env._envs import Predictor, Row, is_stock_model
from rstormr_env._storage import PolicyStorage
from rstormr_env._support import check_format, name_of, versions, write_atomically, writing

from ._cases import WHOLE, Case
from ._job import Job
from ._policies import is_ours, is_users_module
from ._results import FORMAT, JOURNAL
from ._tasks import LINEUPS


def _parts_of(code: types.CodeType) -> Iterator[object]:
    yield from (code.co_code, code.co_names)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _parts_of(constant)
        else:
            yield sorted(map(repr, constant)) if isinstance(constant, frozenset) else constant


def _code_of(thing: Any) -> object:
    """Give what a function, a class or a module of the user's holds, or None for anything else."""
    if isinstance(thing, types.FunctionType) and is_users_module(thing.__module__):
        parts, known = [*_parts_of(thing.__code__)], thing.__globals__
        names = [name for part in parts if isinstance(part, tuple) for name in part]
        read = [known[name] for name in names if isinstance(name, str) and name in known]
        cells = [cell.cell_contents for cell in thing.__closure__ or ()]
        return parts, read, cells, thing.__defaults__, thing.__kwdefaults__
    is_class = isinstance(thing, type) and is_users_module(thing.__module__)
    if is_class or (isinstance(thing, types.ModuleType) and is_users_module(thing.__name__)):
        members = {
            name: member
            for name, member in vars(thing).items()
            if not name.startswith(("__", "_abc")) or isinstance(member, types.FunctionType)
        }
        return members, getattr(thing, "__bases__", ())
    return None


class _Describer(pickle.Pickler):
    """It writes out the user's code, which a pickle only names, and no tensor's address."""

    def reducer_override(self, thing: Any) -> Any:
        torch = sys.modules.get("torch")
        if torch and isinstance(thing, torch.Tensor):
            contents = thing.detach().cpu().reshape(-1).contiguous().view(torch.uint8).numpy()
        elif isinstance(thing, property | staticmethod | classmethod):
            contents = getattr(thing, "fget", None) or getattr(thing, "__func__", None)
        elif isinstance(thing, functools._lru_cache_wrapper):
            contents = thing.__wrapped__
        elif is_stock_model(type(thing)):  # the rest is for learning
            contents = type(thing), thing.policy.state_dict(), thing.get_vec_normalize_env()
        elif (contents := _code_of(thing)) is None:
            if not isinstance(thing, types.ModuleType):
                return NotImplemented
            contents = thing.__name__
        return object, (), (contents,)  # as its state, it may lead back to the thing itself


def _fingerprint_of(job: Job) -> str | None:
    """Give it for the policies, the wrapper and the cases' functions, or None if one is opaque."""
    task, digest = job.suite.task, hashlib.sha256()
    cases = [run for case in job.suite.cases for run in case._runs().values()]
    things = [
        *job.policies,
        job.wrapper,
        *(value for case in cases for value in case.arguments.values()),
    ]
    # Our policies are fixed, and logs have checksums of their own.
    theirs = [each for each in things if not (is_ours(each, task) or isinstance(each, History))]
    try:
        _Describer(types.SimpleNamespace(write=digest.update)).dump(theirs)
    except Exception:  # pickling can raise nearly anything
        return None
    return digest.hexdigest()


_OUTCOME = ("cost", "relocations", "io_usage", "distance", "decisions")
_MOST_REPLAYS, _SECONDS = 64, 10.0  # beyond one instance of each case
_TRIES = 3  # to tell a changed policy from one with randomness of its own

Instance = tuple[int, int]


def _contents(thing: Predictor, levels: int = 2) -> list[bytes]:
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


def _checksums(job: Job) -> dict[str, str]:
    """Give a checksum for each part that holds weights or a log, and each look-ahead."""
    read = {name for _, _, name in job.read}  # ours, which is loaded only if it has to play
    things = {f"policy {run.title!r}": run.policy for run in job.runs if run.name not in read}
    cases = {
        whole.label if run is None else f"{whole.label}, run {run}": case
        for whole in job.suite.cases
        for run, case in whole._runs().items()
    }
    for label, case in cases.items():
        things |= {f"the {name} of {label}": value for name, value in case.arguments.items()}
    found = {name: _contents(thing) for name, thing in things.items()}
    sums = {
        name: hashlib.sha256(b"".join(parts)).hexdigest() for name, parts in found.items() if parts
    }
    for label, case in cases.items():
        if isinstance(case._storage, PolicyStorage):
            sums[f"the lookahead of {label}"] = str(case.storage.lookahead)
    return sums


def _outcomes(instances: list[list[Row]]) -> dict[str, list]:
    found = defaultdict[str, list](list)
    for row in itertools.chain(*instances):
        found[row["policy"]].append([row[name] for name in _OUTCOME])
    return found


def batch_of(rows: list[Row]) -> int:
    """The size of the batch that gave an instance's rows, or 0 if it has none."""
    return max((row.get("batch", 1) for row in rows), default=0)


def _is_timed(case: Case) -> bool:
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
    return sorted(kept, key=lambda share: (len(share[1]), share[1][0], share[0]))


def _check_replays(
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
        then = _outcomes([finished[number, at] for at in part])
        now = _outcomes(job.run(number, part))
        changed = {name for name in now if now[name] != then[name]} - unrepeatable
        for _ in range(_TRIES if changed and same_code else 0):
            again = _outcomes(job.run(number, part))
            unrepeatable |= {name for name in changed if again[name] != now[name]}
        if changed := changed - unrepeatable:
            yards = changed.intersection(LINEUPS[job.suite.task].references)
            what = "the storage method or the sampler" if yards else f"policy {min(changed)!r}"
            what += " or its wrapper" if job.wrapper and not yards else ""
            which = f"the batch of instance {part[0]}" if part[1:] else f"instance {part[0]}"
            raise ValueError(
                f"can't resume {folder}: {what} has changed, since {which} of "
                f"{job.suite.cases[number].label} plays differently now. Or it can't be replayed, "
                "if its random choices don't follow set_random_seed, or the rng that it is given"
            )


def _corrected_in_0_5(task: str, on_own_log: bool) -> str:
    corrected = ["how a user's log is read and played"] if on_own_log else []
    if task == "layout":
        corrected.append("the aisles of layouts and the rules' ties on them")
    if task == "retrieval":
        corrected.append("the loops of agents with free moves")
    return f"{', '.join(corrected)}, and how agents settle near ties".removeprefix(", and ")


@contextlib.contextmanager
def naming_corrections(versions: dict[str, str], task: str, on_own_log: bool) -> Iterator[None]:
    """If rows that were played under these versions are refused, say what was corrected since."""
    try:
        yield
    except ValueError as error:
        version = [*map(int, re.findall(r"\d+", versions.get("rstormr-env", "")))]
        if version >= [0, 5]:
            raise
        raise ValueError(
            f"{error}. These rows are older than version 0.5, which corrected "
            f"{_corrected_in_0_5(task, on_own_log)}. If that is all, run the benchmark anew"
        ) from None


OUTPUTS = ("results.json", "results.csv", "table.md", "table.tex", "plot.png")


def _describe(job: Job, reference: str | None) -> Row:
    """Say what must be the same for two runs' episodes to belong in one table."""
    # A longer run may have to play a reference whose rows were all published for a shorter one.
    runs = [run for run in job.runs if run.name != reference or not job.read]
    kinds = {run.title: getattr(run.policy, "checksum", type(run.policy).__name__) for run in runs}
    counts = {case.label: len(case._runs()) for case in job.suite.cases if None not in case._runs()}
    return {
        "suite": job.suite.name,
        "cases": [case.label for case in job.suite.cases],
        "runs": counts | Counter(run.name for run in job.runs if run.number is not None),
        "reference": reference,
        "batch": job.batch,
        "wrapper": job.wrapper and name_of(job.wrapper),
        "whole": job.suite.episodes == WHOLE,
        "policies": {name: str(kind) for name, kind in kinds.items()},
        "bound": job.bound_seconds,
    }


class Journal:
    """Finished instances. A file's first line says what is run, and each other has one's rows."""

    def __init__(self, job: Job, reference: str | None, folder: Path | None) -> None:
        self._job, self._reference, self._folder = job, reference, folder
        self._labels = [case.label for case in job.suite.cases]
        self._is_resumed = self._is_begun = False
        self.finished: dict[Instance, list[Row]] = {}
        if folder is not None:  # now, since playing may change a policy's attributes
            self._checks: Row = {"checksums": _checksums(job), "fingerprint": _fingerprint_of(job)}

    def _keep(self, rows: list[Row]) -> None:
        self.finished[self._labels.index(rows[0]["case"]), rows[0]["instance"]] = rows

    def resume(self, folder: Path, on_own_log: bool) -> None:
        """Take in the earlier run's rows, and raise unless that run is this one."""
        path, self._is_resumed = folder / JOURNAL, True
        try:  # what follows the last line break was cut short by a kill
            header, *finished = map(json.loads, path.read_bytes().split(b"\n")[:-1])
        except ValueError:
            raise ValueError(f"{path} is damaged; pass --overwrite to start again") from None
        check_format(path, header, "journal", FORMAT)
        with naming_corrections(header.get("versions", {}), self._job.suite.task, on_own_log):
            for key, value in _describe(self._job, self._reference).items():
                if (header.get(key) or None) != (value or None):  # older ones leave such keys out
                    raise ValueError(
                        f"can't resume {folder}: it was run with {key} {header.get(key)!r}, and "
                        f"this run has {value!r}"
                    )
            for name, checksum in header.get("checksums", {}).items():
                if self._checks["checksums"].get(name) != checksum:
                    raise ValueError(f"can't resume {folder}: {name} has changed")
            for rows in finished:
                self._keep(rows)
            then, now = header.get("fingerprint"), self._checks["fingerprint"]
            _check_replays(self._job, self.finished, folder, then == now if then and now else None)

    def add(self, rows: list[Row]) -> None:
        """Keep one instance's rows."""
        self._keep(rows)
        if self._folder is None:
            return
        path = self._folder / JOURNAL
        if self._is_begun:
            with writing(path), path.open("a", encoding="utf-8") as file:
                file.write(json.dumps(rows) + "\n")
            return
        # Until now, an earlier run's files were left as they are. They would pass for this run's.
        for name in () if self._is_resumed else OUTPUTS:
            (self._folder / name).unlink(missing_ok=True)
        header = {"kind": "journal", "format": FORMAT} | _describe(self._job, self._reference)
        lines = header | self._checks | {"versions": versions()}, *self.finished.values()
        write_atomically(path, "".join(json.dumps(line) + "\n" for line in lines))
        self._is_begun = True
