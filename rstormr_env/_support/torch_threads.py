"""Running torch on a number of threads for a while, without changing the user's setting.

threadpoolctl can't do this, since it doesn't see the MKL that is linked into torch.
"""

import contextlib
import ctypes
import functools
import sys
from collections.abc import Iterator
from typing import Any


@functools.cache
def _thread_local_setters(torch: Any) -> tuple[Any, Any] | None:
    """The functions of torch's own OpenMP and MKL that set the calling thread's count alone."""
    with contextlib.suppress(OSError, AttributeError):
        if "backend: OpenMP" in torch.__config__.parallel_info():
            library = ctypes.CDLL(torch._C.__file__)
            return library.omp_set_num_threads, getattr(library, "MKL_Set_Num_Threads_Local", None)
    return None


@contextlib.contextmanager
def on_torch_threads(count: int = 1) -> Iterator[None]:
    """Give the calling thread's work in torch this many threads, if torch is loaded.

    Sums depend on the number of threads, and results must not. On a busy machine, threads also
    wait for each other for far longer than a small network takes. `torch.set_num_threads` would
    reach the user's other threads and empty torch's caches, so it is only the last resort.
    """
    torch = sys.modules.get("torch")
    if torch is None or (before := torch.get_num_threads()) == count:
        yield
        return
    set_threads, set_mkl_threads = _thread_local_setters(torch) or (torch.set_num_threads, None)
    set_threads(count)
    mkl_before = set_mkl_threads(count) if set_mkl_threads else None
    try:
        yield
    finally:
        set_threads(before)
        if set_mkl_threads:
            set_mkl_threads(mkl_before)
