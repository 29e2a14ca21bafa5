"""A checksum of the user's own code and data in a benchmark. Nothing of it is ever unpickled."""

import functools
import hashlib
import pickle
import sys
import types
from collections.abc import Iterator
from typing import Any

from rstormr_env import History
from rstormr_env._envs import is_stock_model

from .._cases import runs_of
from .._playing import is_ours, is_users_module
from .job import Job

_Cached: Any = type(functools.cache(abs))


def _parts_of(code: types.CodeType) -> Iterator[Any]:
    yield from (code.co_code, code.co_names)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _parts_of(constant)
        else:
            yield sorted(map(repr, constant)) if isinstance(constant, frozenset) else constant


def _contents(thing: Any) -> Any:
    """Give what a function, a class or a module of the user's holds, or None for anything else."""
    if isinstance(thing, types.FunctionType) and is_users_module(thing.__module__):
        parts, known = [*_parts_of(thing.__code__)], thing.__globals__
        names = [name for part in parts if isinstance(part, tuple) for name in part]
        read = [known[name] for name in names if isinstance(name, str) and name in known]
        cells = [cell.cell_contents for cell in thing.__closure__ or ()]
        return parts, read, cells, thing.__defaults__, thing.__kwdefaults__
    is_class = isinstance(thing, type) and is_users_module(thing.__module__)
    if is_class or (isinstance(thing, types.ModuleType) and is_users_module(thing.__name__)):
        own = {
            name: one
            for name, one in vars(thing).items()
            if not name.startswith(("__", "_abc")) or isinstance(one, types.FunctionType)
        }
        return own, getattr(thing, "__bases__", ())
    return None


class _Describer(pickle.Pickler):
    """It writes out the user's code, which a pickle only names, and no tensor's address."""

    def reducer_override(self, thing: Any) -> Any:
        torch = sys.modules.get("torch")
        if torch and isinstance(thing, torch.Tensor):
            contents = thing.detach().cpu().reshape(-1).contiguous().view(torch.uint8).numpy()
        elif isinstance(thing, property | staticmethod | classmethod):
            contents = getattr(thing, "fget", None) or getattr(thing, "__func__", None)
        elif isinstance(thing, _Cached):
            contents = thing.__wrapped__
        elif is_stock_model(type(thing)):  # the rest is for learning
            contents = type(thing), thing.policy.state_dict(), thing.get_vec_normalize_env()
        elif (contents := _contents(thing)) is None:
            if not isinstance(thing, types.ModuleType):
                return NotImplemented
            contents = thing.__name__
        return object, (), (contents,)  # as its state, it may lead back to the thing itself


def fingerprint_of(job: Job) -> str | None:
    """Give it for the policies, the wrapper and the cases' functions, or None if one is opaque."""
    task, digest = job.suite.task, hashlib.sha256()
    cases = [run for case in job.suite.cases for run in runs_of(case).values()]
    things = [*job.policies, job.wrapper, *(one for case in cases for one in vars(case).values())]
    # Our policies are fixed, and logs have checksums of their own.
    own = [one for one in things if not (is_ours(one, task) or isinstance(one, History))]
    try:
        _Describer(types.SimpleNamespace(write=digest.update)).dump(own)
    except Exception:  # pickling can raise nearly anything
        return None
    return digest.hexdigest()
