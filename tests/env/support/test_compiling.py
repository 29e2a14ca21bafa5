"""Kernels compile where nothing can be cached, and stay inside their arrays."""

import os
import shutil
from pathlib import Path

import pytest
from support import ROOT, python

import rstormr_env

pytestmark = pytest.mark.slow
STEP = "import rstormr_env as r; e = r.RStoRMREnv(); e.reset(seed=0); e.step(0); print(r.__file__)"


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


def test_a_warm_start_is_silent():
    assert [python("-c", STEP).stderr for _ in range(2)][1] == ""


def test_with_bounds_checks():
    chosen = "replay or legal or any_point or tuned_methods or annealed_is_valid or keep_the_bound"
    env = os.environ | {"NUMBA_BOUNDSCHECK": "1"}
    done = python(
        "-m", "pytest", "-qx", "-m", "not slow", "-k", f"({chosen}) and not cli", cwd=ROOT, env=env
    )
    assert done.returncode == 0, done.stdout
