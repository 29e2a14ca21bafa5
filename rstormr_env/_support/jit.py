"""How kernels are compiled and cached, and the records that hold their state.

A record has named fields, and lives in a NumPy structured array. It reaches a kernel as one
pointer, with no reference counting, and copies or pickles as plain bytes. Its arrays have room for
the largest yard, so one compilation serves every size.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeVar, cast, get_args, get_type_hints

import numba
import numpy as np
from numba.core.compiler import Compiler
from numba.extending import overload
from numpy.typing import NDArray

from .process import tell

Array = NDArray[Any]

MAX_SIDE = 64
MAX_CELLS = (MAX_SIDE + 1) * MAX_SIDE
PerCell = Annotated[Array, np.int16, (MAX_CELLS,)]


def dtype_of(record: type) -> np.dtype[Any]:
    """The structured dtype that a record's annotations describe. Records may hold records."""
    fields: list[Any] = []
    for name, hint in get_type_hints(record, include_extras=True).items():
        if get_args(hint):
            fields.append((name, *get_args(hint)[1:]))
        else:
            fields.append((name, dtype_of(hint) if get_type_hints(hint) else hint))
    return np.dtype(fields, align=True)


def _writable(value: Any) -> Any:
    if isinstance(value, tuple) and hasattr(value, "_make"):
        return value._make(map(_writable, value))
    return np.require(value, requirements="W") if isinstance(value, np.ndarray) else value


class OwnsArrays:
    """Copies any array that is unpickled read-only, for which kernels would be compiled again."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: _writable(value) for name, value in state.items()})


# Optimising each kernel once, as a part of the entry that Python calls.
#
# Left alone, Numba optimises a kernel and makes machine code of it again for every level of callers
# above it, which is most of a first run's wait. Stopping that takes parts of Numba that are not
# public, so it is done only on versions that we have tried. Elsewhere, compiling is just slower.

_TRIED = (0, 61) <= numba.version_info.short <= (0, 68)


class _WithOwnLibrary(Compiler):
    def define_pipelines(self) -> Any:
        if _TRIED:
            name = self.state.func_id.func_qualname
            library = self.state.targetctx.codegen().create_library(name)
            library.enable_object_caching()
            usual = library._optimize_final_module
            library._optimize_final_module = lambda: self._optimise(library, usual)
            self.state.library = library
        return super().define_pipelines()

    def _optimise(self, library: Any, usual: Any) -> None:
        raise NotImplementedError


def _defined_in(module: Any) -> list[Any]:
    return [function for function in module.functions if not function.is_declaration]


class InnerCompiler(_WithOwnLibrary):
    """A kernel that only kernels call keeps its code for them, and gets none to run."""

    def _optimise(self, library: Any, usual: Any) -> None:
        library._shared_module = library._final_module.clone()
        for function in _defined_in(library._shared_module):
            if function.linkage.name == "external":
                function.linkage = "linkonce_odr"  # several callers may bring a copy
        for function in _defined_in(library._final_module):
            function.linkage = "available_externally"


class EntryCompiler(_WithOwnLibrary):
    """A kernel that Python calls gets private copies of the others, so they inline well."""

    def _optimise(self, library: Any, usual: Any) -> None:
        for function in _defined_in(library._final_module):
            if function.linkage.name == "linkonce_odr":
                function.linkage = "internal"
        usual()


Function = TypeVar("Function", bound=Callable[..., Any])

IN_PYTHON = -1  # as the code of a method, sampler or rule: kernels leave that part to the caller
_PACKAGE = Path(__file__).parents[1]
_COMPILED = re.compile(
    rb"(?m)^@(entry|kernel|inlined|allocating)|^import numba|\b(entry|dtype_of)[()]"
)


@functools.cache
def kernel_sources() -> dict[Path, bytes]:
    """The files that kernels are made from: this one, and all with a kernel or a record."""
    sources = {path: path.read_bytes() for path in sorted(_PACKAGE.rglob("*.py"))}
    return {path: text for path, text in sources.items() if _COMPILED.search(text)}


@functools.cache
def _cache_folder() -> str | None:
    """A writable folder named after the kernels' sources, or None if there is none.

    Numba's own key misses a change to a callee in another file, and would run stale rules.
    """
    digest = hashlib.sha256(f"{numba.__version__} {numba.config.BOUNDSCHECK}".encode())
    for source in kernel_sources().values():
        digest.update(source)
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    for root in (numba.config.CACHE_DIR, _PACKAGE / "__pycache__", user_cache):
        if not root:
            continue
        folder = Path(root, f"rstormr-{digest.hexdigest()[:16]}")
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError:
            continue
        if os.access(folder, os.W_OK):
            return str(folder)
    return None


@functools.cache
def _say_unsaved(reason: str) -> None:
    tell(
        f"rstormr: can't save kernels in {_cache_folder()} ({reason}), so the next run compiles "
        "them again; set NUMBA_CACHE_DIR to another folder"
    )


def _forgive_damage(cache: Any) -> None:
    """Numba neither syncs nor checks its files, so a crash or a full disk can leave them cut."""
    load, save = cache.load_overload, cache.save_overload

    def load_if_sound(*key: Any) -> Any:
        try:
            return load(*key)
        except Exception:  # unpickling a cut file can raise nearly anything
            with contextlib.suppress(OSError):
                cache.flush()
            return None

    def save_if_possible(*compiled: Any) -> None:
        try:
            save(*compiled)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            _say_unsaved(getattr(error, "strerror", None) or type(error).__name__)

    cache.load_overload, cache.save_overload = load_if_sound, save_if_possible


def _label_with_keys(files: Any) -> None:
    """Save each kernel with its key, and load it only for that key.

    Numba writes the index before the data, and reuses file names. So a save that fails, or that
    races with another process, can leave the index pointing at the code for other argument types.
    """
    load, save = files.load, files.save

    def load_if_own(key: Any) -> Any:
        saved_for, data = load(key) or (None, None)
        return data if saved_for == key else None

    files.load, files.save = load_if_own, lambda key, data: save(key, (key, data))


@functools.cache
def _say_compiling() -> None:
    later = "later runs reuse them" if _cache_folder() else "set NUMBA_CACHE_DIR to keep them"
    tell(f"rstormr: compiling kernels, up to half a minute; {later}")


class _AnnouncedCompiler(EntryCompiler):
    def define_pipelines(self) -> Any:
        _say_compiling()
        return super().define_pipelines()


def _refuse_to_run(*_: Any) -> None:
    raise RuntimeError(
        "NUMBA_DISABLE_JIT is set, and the yard's kernels run only when compiled; "
        "unset it, and debug a kernel of your own through its .py_func"
    )


def _compile(function: Function, **options: Any) -> Function:
    folder = _cache_folder()
    users_folder = numba.config.CACHE_DIR
    # Numba reads this setting once, while decorating, so other people's kernels never see ours.
    numba.config.CACHE_DIR = folder or users_folder
    try:
        compiler = numba.njit(
            cache=folder is not None, error_model="numpy", no_cfunc_wrapper=True, **options
        )
        compiled = compiler(function)
        if cache := getattr(compiled, "_cache", None):
            _forgive_damage(cache)
            if hasattr(cache, "_cache_file"):
                _label_with_keys(cache._cache_file)
        return cast(Function, compiled)
    finally:
        numba.config.CACHE_DIR = users_folder


def entry(function: Function) -> Function:
    """Compile a kernel that Python calls. It is serial, so that forked workers survive."""
    if numba.config.DISABLE_JIT:
        return cast(Function, _refuse_to_run)
    return _compile(function, nogil=True, pipeline_class=_AnnouncedCompiler)


def _widen(kind: Any) -> Any:
    return numba.int64 if isinstance(kind, numba.types.Integer) and kind.signed else kind


def _inner(function: Function, **options: Any) -> Function:
    compiled: Any = _compile(
        function, no_cpython_wrapper=True, pipeline_class=InnerCompiler, **options
    )
    if resolve := getattr(compiled, "get_call_template", None):
        # Left alone, Numba compiles a kernel again for each width and constant of an integer.
        compiled.get_call_template = lambda args, named: resolve(tuple(map(_widen, args)), named)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile a kernel for other kernels to call. It makes no arrays, and counts no references."""
    return _inner(function, _nrt=False)


def inlined(function: Function) -> Function:
    """Compile a kernel so small or so hot that a call would cost more than its work."""
    return _inner(function, _nrt=False, forceinline=True)


def allocating(function: Function) -> Function:
    """Compile a kernel that makes arrays, for other kernels to call."""
    return _inner(function, _nrt=True)


def by_kind(place: int, floats: Function, whole: Function) -> Function:
    """One of two kernels, by the numbers in the array at that place among the arguments.

    The choice is made as the caller compiles, so nobody waits for a kernel that they don't use.
    """

    def either(*arguments: Any) -> Any:
        return (floats if arguments[place].dtype.kind == "f" else whole)(*arguments)

    options = {"_nrt": False, "forceinline": True, "pipeline_class": InnerCompiler}
    options |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}

    @overload(either, jit_options=options, strict=False)
    def choose(*arguments: Any) -> Any:
        chosen = floats if isinstance(arguments[place].dtype, numba.types.Float) else whole
        return lambda *arguments: chosen(*arguments)

    return cast(Function, either)
