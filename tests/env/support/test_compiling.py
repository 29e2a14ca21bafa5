"""Kernels compile where nothing can be cached, and stay inside their arrays."""

import importlib
import os
import pkgutil
import re
import shutil
from pathlib import Path

import numba
import numpy as np
import pytest
from support import ROOT, python

import rstormr_env
from rstormr_env._envs import TASKS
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
    chosen = "-m", "bounds and not slow", "-k", "not RStoRMR-BaseS and not RStoRMR-RobustS"
    done = python("-m", "pytest", "-qx", *chosen, cwd=ROOT, env=env)
    assert done.returncode == 0, done.stdout


EPISODES = """
import sys, zlib, numba
numba.version_info = numba.version_info._replace(short=tuple(map(int, sys.argv[1:])))
import rstormr_env._support.linking as linking, rstormr_env
envs = rstormr_env.RStoRMRVectorEnv(4, rows=4, cols=5, storage="bases")
info, checksum = envs.reset(seed=0)[1], 0
for _ in range(100):
    observations, *_, info = envs.step(info["action_mask"].argmax(1))
    checksum = zlib.crc32(observations.tobytes(), checksum)
print(linking._TRIED, checksum)
"""


@pytest.mark.slow
@pytest.mark.long
def test_a_newer_numba_gives_the_same_episodes_without_its_private_parts(tmp_path):
    usual = python("-c", EPISODES, *numba.version_info.short)
    newer = python("-c", EPISODES, 9, 0, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)})
    assert newer.stdout.split() == ["False", usual.stdout.split()[1]], newer.stderr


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
    for owner in [*every_module(), *(task.batch.loops for task in TASKS.values())]:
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


def double(value):
    return 2 * value


def test_a_failed_save_never_leaves_the_index_on_another_kernel(tmp_path, monkeypatch, capsys):
    def full_disk(*_):
        raise OSError("no space left")

    monkeypatch.setattr(jit, "_cache_folder", lambda: str(tmp_path))
    assert jit.entry(double)(1) == 2
    [index] = tmp_path.rglob("*.nbi")
    index.write_bytes(b"")
    mending = jit.entry(double)
    monkeypatch.setattr(mending._cache._cache_file, "_save_data", full_disk)
    assert mending(0.75) == 1.5  # the index now gives floats the integers' file
    assert "the next run compiles them again" in capsys.readouterr().err
    later, last = jit.entry(double), jit.entry(double)
    assert later(0.75) == last(0.75) == 1.5
    assert (len(later.stats.cache_hits), len(last.stats.cache_hits)) == (0, 1)
