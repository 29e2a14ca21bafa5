"""Print each dependency of pyproject.toml at its lower bound, as constraints for pip.

torch stays at the version of constraints.txt, since its old builds bring several GB of CUDA
libraries. With the argument `torch`, it too is at its lower bound.
"""

import re
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
extras = [one for group in project["optional-dependencies"].values() for one in group]
for requirement in project["dependencies"] + extras:
    if "sys_platform == 'win32'" in requirement:
        continue
    if requirement.startswith("torch>") and "torch" not in sys.argv:
        print(*re.findall("(?m)^torch==.*", (ROOT / "constraints.txt").read_text()))
    elif bound := re.match(r"([\w-]+)(?:\[.*\])?>=([\d.]+)", requirement):
        print(f"{bound[1]}=={bound[2]}")
