"""Use the environments and the baselines where only Gymnasium and Numba are installed."""

import importlib.util
import sys

import gymnasium as gym

import rstormr_baselines
import rstormr_env

assert not any(map(importlib.util.find_spec, ["torch", "scipy", "psutil", "PIL", "tqdm"]))
LOGS = {name: {"perturbation": "flights"} for name in ("RStoRMR-v0", "RStoRMR-Storage-v0")}
for name, log in (LOGS | {"RStoRMR-Flow-v0": {"traffic": "landings"}}).items():
    env = gym.make(name, rows=4, cols=4, render_mode="ansi", **log)
    for kind in map(vars(rstormr_baselines).get, rstormr_baselines.__all__):
        if kind is not rstormr_baselines.Policy and env.unwrapped._task in kind.tasks:
            observation, ended = env.reset(seed=0)[0], False
            while not ended:
                observation, _, *ends, _ = env.step(kind().predict(observation)[0])
                ended = any(ends)
            rstormr_env.check_record(env.unwrapped.record())
            assert "relocations" in env.render()
envs = gym.make_vec("RStoRMR-v0", 4096)  # so large that the free memory is checked
envs.step(envs.reset(seed=0)[1]["action_mask"].argmax(1))
print(f"The light install works on Python {sys.version.split()[0]}.")
