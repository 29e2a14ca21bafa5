"""Uses every part of the project, and prints what that changed for the whole process.

Usage: python tests/guest.py FOLDER
"""

import logging
import multiprocessing
import os
import random
import re
import signal
import sys
import threading
import warnings
from pathlib import Path

# What other libraries do as they are imported is not ours, so they come first.
import gymnasium as gym
import matplotlib
import numba  # noqa: F401
import numpy as np
import pygame  # noqa: F401
import sb3_contrib  # noqa: F401
import scipy.optimize
import scipy.stats  # noqa: F401
import torch

torch.optim.Adam([torch.zeros(1)])  # this imports torch's compiler


def signals_caught():
    """As the kernel sees them, since a C library's handlers are hidden from Python."""
    caught = int(re.search(r"SigCgt:\s+(\w+)", Path("/proc/self/status").read_text())[1], 16)
    return [one for one in signal.Signals if caught >> one - 1 & 1]


def process_state():
    return {
        "variables": dict(os.environ),
        "folder": Path.cwd(),
        "sys.path": list(sys.path),
        "streams": (sys.stdout, sys.stderr, sys.stdout.errors),
        "handlers": [signal.getsignal(one) for one in signal.Signals],
        "signals caught": signals_caught(),
        "threads that hold up an exit": [one for one in threading.enumerate() if not one.daemon],
        "warnings": (list(warnings.filters), warnings.showwarning),
        "logging": (logging.root.level, list(logging.root.handlers)),
        "start method": multiprocessing.get_start_method(allow_none=True),
        "random": random.getstate(),
        "numpy": (np.random.get_state()[1].tobytes(), np.geterr(), np.get_printoptions()),
        "torch's generator": torch.get_rng_state().numpy().tobytes(),
        "torch": (torch.get_num_threads(), torch.is_grad_enabled(), torch.get_default_dtype()),
        "matplotlib": {key: str(value) for key, value in dict.items(matplotlib.rcParams)},
    }


def uses(folder):
    """Yields a name after each use."""
    from rstormr_agents import Recipe, load, train
    from rstormr_cli import main
    from rstormr_eval import Case, Suite, benchmark

    yield "importing"
    env = gym.make("RStoRMR-v0", rows=3, cols=3, render_mode="human")
    observation = env.reset(seed=0)[0]
    yield "opening a window"
    env.close()
    load("ppo").predict(observation, deterministic=False)
    yield "asking an agent"
    envs = gym.make_vec("RStoRMR-v0", 4, threads=2)
    envs.step(envs.reset()[1]["action_mask"].argmax(1))
    yield "stepping on threads"
    tiny = {"sizes": 3, "envs": 4, "rollout_steps": 4, "validation_episodes": 2}
    train(Recipe(steps=16, validations=1, **tiny), folder / "run", progress=False)
    yield "training"
    benchmark("random", Suite("guest-v1", [Case(3, 3)], 2), out=folder / "results", progress=True)
    yield "benchmarking"
    main(["run", "--rows=3", "--cols=3", f"--gif={folder / 'yard.gif'}"])
    yield "running the command"


if __name__ == "__main__":
    before, changes = process_state(), []
    for use in uses(Path(sys.argv[1])):
        after = process_state()
        changes += [f"{use} changed {name}" for name in before if before[name] != after[name]]
        before = after
    sys.exit("\n".join(changes) or 0)
