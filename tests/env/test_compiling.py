"""Kernels compile where nothing can be cached, and stay inside their arrays."""

import importlib
import os
import pkgutil
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, python

import rstormr_env
from rstormr_env._support import jit

STEP = "import rstormr_env as r; e = r.RStoRMREnv(); e.reset(seed=0); e.step(0); print(r.__file__)"


@pytest.mark.slow
@pytest.mark.long
def test_an_install_with_nowhere_to_write(tmp_path):
    source, skipped = Path(rstormr_env.__file__).parent, shutil.ignore_patterns("__pycache__")
    package = shutil.copytree(source, tmp_path / "rstormr_env", ignore=skipped)
    # Permissions don't stop root, but a file where the folder would go stops everyone.
    wall = package / "__pycache__"
    wall.touch()
    env = os.environ | dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(wall))
    done = python("-c", STEP, cwd=tmp_path, env=env)
    assert done.stdout.startswith(str(package)), done.stderr
    assert "set NUMBA_CACHE_DIR" in done.stderr


@pytest.mark.slow
def test_a_warm_start_is_silent():
    assert [python("-c", STEP).stderr for _ in range(2)][1] == ""


@pytest.mark.slow
@pytest.mark.long
def test_with_bounds_checks():
    env = os.environ | {"NUMBA_BOUNDSCHECK": "1"}
    chosen = "-m", "bounds and not slow"
    done = python("-m", "pytest", "-qx", *chosen, cwd=ROOT, env=env)
    assert done.returncode == 0, done.stdout


def every_module():
    for name in ("env", "baselines", "agents", "eval", "cli"):
        package = importlib.import_module(f"rstormr_{name}")
        found = pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
        yield from (
            importlib.import_module(one.name) for one in found if "__main__" not in one.name
        )


def test_the_cache_key_covers_every_kernel_and_every_constant_that_one_reads():
    keyed, kernels = jit.kernel_sources(), 0
    text = b"".join(keyed.values()).decode()
    for owner in every_module():
        for function in [one.py_func for one in vars(owner).values() if hasattr(one, "py_func")]:
            kernels += 1
            if function.__module__.startswith("rstormr_agents"):  # Numba's key covers one file
                read = map(function.__globals__.get, function.__code__.co_names)
                called = {one.py_func.__module__ for one in read if hasattr(one, "py_func")}
                assert called <= {function.__module__}
                continue
            assert Path(function.__code__.co_filename) in keyed
            for name in function.__code__.co_names:
                if isinstance(function.__globals__.get(name), int | float | tuple | np.generic):
                    assigned = rf"^(\w+, )*{name}(, \w+)* = |^    {name},\n(    \w+,\n)*\) = "
                    assert re.search(assigned, text, re.MULTILINE), name
    assert kernels > 100


@pytest.mark.slow
@pytest.mark.long
@pytest.mark.parametrize(("ending", "kept"), [("nbi", 0), ("nbc", 0), ("nbi", 40), ("nbc", 900)])
def test_a_cut_cache_file_is_compiled_again(tmp_path, ending, kept):
    code = "import rstormr_env as r; print(r.sample_requests(9, 3))"
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first = python("-c", code, env=env)
    for path in tmp_path.rglob(f"*.{ending}"):
        path.write_bytes(path.read_bytes()[:kept])
    mended, later = (python("-c", code, env=env) for _ in range(2))
    assert mended.stdout == later.stdout == first.stdout != ""
    assert "compiling" in mended.stderr
    assert later.stderr == ""


def test_a_users_jitclass_compiles_beside_our_kernels():
    code = """
import numba, rstormr_env
@numba.experimental.jitclass([("value", numba.int64)])
class Box:
    def __init__(self, value):
        self.value = value
print(Box(7).value)"""
    done = python("-c", code)
    assert (done.stdout, done.stderr) == ("7\n", "")


def test_the_switch_that_turns_compiling_off_is_named():
    done = python("-c", STEP, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert done.stderr.splitlines()[-1].startswith("RuntimeError: NUMBA_DISABLE_JIT is set")
