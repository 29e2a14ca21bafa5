"""Install the project as users do, and use it from a folder with its own agents/ and baselines/.

Usage: python .ci/check_package.py [wheel] [sdist] [git]
The new environments borrow this one's dependencies, but not its copy of the project.
The first install is put to work, and the others must have the very same files.
"""

import os
import subprocess
import sys
import sysconfig
import tempfile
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
    "run --policy=ppo-free --moves=free",
    "benchmark --suite=real --storage=ppo-storage --episodes=2",
    "run --task=flow --policy=ppo-flow --horizon=80 --html=page.html",
]


def _run(*command: object, cwd: Path) -> None:
    cache = {"NUMBA_CACHE_DIR": str(cwd.parent / "cache")}
    subprocess.run([str(word) for word in command], cwd=cwd, check=True, env=os.environ | cache)


def _check(kind: str, scratch: Path, in_depth: bool) -> dict[Path, bytes]:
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
    _run(command, "--version", cwd=work)
    if in_depth:
        _run(python, "-c", USE, cwd=work)
        for line in COMMANDS:
            _run(command, *line.split(), cwd=work)
    return contents


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        first, *others = sys.argv[1:] or ["wheel"]
        wanted = _check(first, Path(folder), in_depth=True)
        for kind in others:
            if differ := wanted.items() ^ _check(kind, Path(folder), in_depth=False).items():
                sys.exit(f"The {kind} install differs in {sorted({str(p) for p, _ in differ})}.")
        print("Every install works.")
