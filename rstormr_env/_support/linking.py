"""Optimising each kernel once, as a part of the entry that Python calls.

Left alone, Numba optimises a kernel and makes machine code of it again for every level of callers
above it, which is most of a first run's wait. Stopping that takes parts of Numba that are not
public, so it is done only on the versions that we have tried. On others, compiling is just slower.
"""

from typing import Any

import numba
from numba.core.compiler import Compiler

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
