"""The marks at a fixed budget: each task's default recipe, over five seeds.

Usage: python benchmarks/marks.py train TASK SEED
       python benchmarks/marks.py publish TASK

`train` makes the run of `rstormr train --task TASK --steps 1000000 --seed SEED`. At each of its
validations, the weights of that moment also play the default yard, on the instances of
`Suite(NAME, [Case(task=TASK)], EPISODES).for_validation()`, which a user's method can play too.
Those costs are the curve, and choose nothing. The best weights and the curve go to marks/.

`publish` lets a task's five agents play its suite, and adds their rows and curves to the package.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

from rstormr_agents import Recipe, load, train
from rstormr_env import as_storage
from rstormr_env._support import write_json
from rstormr_eval import SUITES, Case, Suite, benchmark

sys.path.append(str(Path(__file__).parents[1] / "scripts"))
from results import add

FOLDER, STEPS, SEEDS = Path(__file__).parent / "marks", 10**6, range(5)
MARKS = {  # the mark's name, its suite, and the episodes for a point of its curve
    "retrieval": ("ppo-1m", "paper-v1", 500),
    "storage": ("ppo-storage-1m", "storage-v1", 200),
    "flow": ("ppo-flow-1m", "flow-v1", 32),
    "layout": ("ppo-layout-1m", "layout-v1", 32),
}


def train_one(task, seed):
    (_, name, episodes), curve = MARKS[task], {"steps": [], "costs": []}
    suite = Suite(name, [Case(task=task)], episodes).for_validation()

    def add_point(steps, agent):
        curve["steps"].append(steps)
        curve["costs"].append(benchmark([agent], suite).summary()[0]["cost"].mean)

    with tempfile.TemporaryDirectory() as out:
        train(Recipe(task=task, steps=STEPS, seed=int(seed)), out, on_validation=add_point)
        write_json(FOLDER / f"{task}-{seed}.json", curve)
        shutil.copy(Path(out, "best.safetensors"), FOLDER / f"{task}-{seed}.safetensors")


def played(task, **options):
    """The results of a task's five agents on its suite."""
    name, suite, _ = MARKS[task]
    runs = [load(FOLDER / f"{task}-{seed}.safetensors") for seed in SEEDS]
    if task == "storage":
        return benchmark(
            [], SUITES[suite].varied(storage=[{name: [*map(as_storage, runs)]}]), **options
        )
    return benchmark({name: runs}, suite, **options)


def publish(task):
    name, _, episodes = MARKS[task]
    each = [json.loads((FOLDER / f"{task}-{seed}.json").read_text()) for seed in SEEDS]
    [steps] = {tuple(one["steps"]) for one in each}
    curves = {"steps": steps, "costs": [one["costs"] for one in each], "episodes": episodes}
    about = {"title": name, "about": "the default recipe", "steps": STEPS, "curves": curves}
    command = f"python benchmarks/marks.py train {task} SEED, and then publish {task}"
    add(played(task, progress=True), name, command=command, **about)


def main():
    {"train": train_one, "publish": publish}[sys.argv[1]](*sys.argv[2:])


if __name__ == "__main__":
    main()
