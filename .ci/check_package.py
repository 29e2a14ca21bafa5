"""Install the project as users do, and use it from a folder with its own agents/ and baselines/.

Usage: python .ci/check_package.py [wheel] [sdist] [git]
The new environments borrow this one's dependencies, but not its copy of the project.
Each install must have every file that git tracks in the packages, and the first is put to work.
"""

import functools
import os
import subprocess
import sys
import sysconfig
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
USE = """
import sys
from importlib.resources import files
import gymnasium as gym
env = gym.make("rstormr_env:RStoRMR-v0")
env.reset(seed=0)
env.step(0)
gym.make("RStoRMR-v0").reset()
assert "torch" not in sys.modules
for name in ("env", "baselines", "agents", "eval", "cli"):
    assert (files(f"rstormr_{name}") / "py.typed").is_file()
    assert str(files(f"rstormr_{name}")).startswith(sys.prefix), files(f"rstormr_{name}")
import agents, baselines
assert agents.MINE and baselines.MINE
"""
COMMANDS = [
    "train --steps=4096 --test-episodes=5 --out=run",
    "benchmark --policy=ppo --policy=run --k=9 --episodes=5",
    "run --policy=ppo --html=page.html",
]


def _run(*command: object, cwd: Path) -> None:
    cache = {"NUMBA_CACHE_DIR": str(cwd.parent / "cache")}
    subprocess.run([str(word) for word in command], cwd=cwd, check=True, env=os.environ | cache)


@functools.cache
def _tracked() -> dict[Path, bytes]:
    settings, contents = tomllib.loads((ROOT / "pyproject.toml").read_text()), {}
    for name, folder in settings["tool"]["setuptools"]["package-dir"].items():
        listed = subprocess.check_output(["git", "ls-files"], cwd=ROOT / folder, text=True)
        for path in listed.splitlines():
            if not path.startswith("recipes/"):
                contents[Path(name, path)] = (ROOT / folder / path).read_bytes()
    return contents


def _check(kind: str, scratch: Path, in_depth: bool) -> None:
    home, work = scratch / f"{kind}-venv", scratch / f"{kind}-work"
    for name in ("agents", "baselines"):
        (work / name).mkdir(parents=True)
        (work / name / "__init__.py").write_text("MINE = True\n")
    source: object = f"git+{ROOT.as_uri()}"
    if kind != "git":
        _run(sys.executable, "-m", "build", "-q", f"--{kind}", "-o", work / "dist", ROOT, cwd=work)
        [source] = (work / "dist").iterdir()
    venv.create(home)
    python, command = home / "bin/python", home / "bin/rstormr"
    pip = sys.executable, "-m", "pip", "--python", python
    _run(*pip, "install", "--quiet", "--no-deps", "--no-compile", source, cwd=work)
    [packages] = home.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    files = [path for path in packages.glob("rstormr_*/**/*.*") if "dist-info" not in str(path)]
    contents = {path.relative_to(packages): path.read_bytes() for path in files}
    if differ := contents.items() ^ _tracked().items():
        sys.exit(f"The {kind} install differs in {sorted({str(path) for path, _ in differ})}.")
    _run(command, "--version", cwd=work)
    if in_depth:
        _run(python, "-c", USE, cwd=work)
        for line in COMMANDS:
            _run(command, *line.split(), cwd=work)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for place, kind in enumerate(sys.argv[1:] or ["wheel"]):
            _check(kind, Path(folder), in_depth=place == 0)
        print("Every install works.")
