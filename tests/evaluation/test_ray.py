"""The benchmark on a real local Ray cluster."""

import pytest
from support import python, untimed

from rstormr_eval import load_results

pytestmark = pytest.mark.slow

# Sent by value, as the workers can't import it. The first worker to get far enough kills itself.
DOOMED = """
import os, signal
from rstormr_baselines import BaseR

def make():
    class Doomed(BaseR):
        calls, flag = 0, os.path.abspath("killed")

        def predict(self, observation):
            self.calls += 1
            if self.calls > 300 and not os.path.exists(self.flag):
                open(self.flag, "w").close()
                os.kill(os.getpid(), signal.SIGKILL)
            return super().predict(observation)

    return Doomed()

def broken():
    class Broken:
        def predict(self, observation):
            raise KeyError("no weights")

    return Broken()
"""


def test_ray_gives_the_same_episodes_though_a_worker_is_killed(ray_cluster, tmp_path):
    address, env = ray_cluster
    (tmp_path / "doomed.py").write_text(DOOMED)

    def run(*flags):
        return python(
            "-m", "rstormr_cli", "benchmark", "--episodes=15", *flags, cwd=tmp_path, env=env
        )

    policies = "--policy=doomed:make", "--policy=random", "--policy=ppo"
    on_ray = run(*policies, "--ray", address, "--out=there")
    assert on_ray.returncode == 0, on_ray.stderr
    assert (tmp_path / "killed").exists()
    assert run(*policies, "--out=here").returncode == 0
    assert untimed(load_results(tmp_path / "there")) == untimed(load_results(tmp_path / "here"))

    failed = run("--policy=doomed:broken", "--ray", address)
    assert failed.returncode == 1
    assert "policy 'doomed:broken' failed on instance" in failed.stderr.splitlines()[-1]
