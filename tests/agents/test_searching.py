"""`Search`, and what the benchmark tells a policy that plans."""

import gymnasium as gym
import numpy as np
import pytest
from support import TASKS, positions

from rstormr_agents import Search, load
from rstormr_baselines import Aisles
from rstormr_env import History, decode
from rstormr_eval import Case, Suite, benchmark

AGENTS = {"retrieval": "ppo", "storage": "ppo-storage-v2", "flow": "ppo-flow"}


@pytest.mark.parametrize("task", TASKS)
def test_its_choices_are_legal_and_depend_on_no_batch(task):
    yard = {"layout": "....\n....\n....\n#==#"} if task == "layout" else {"rows": 5, "cols": 5}
    agent = load(AGENTS.get(task, "ppo-layout"))
    seen = np.array(positions(gym.make(TASKS[task], **yard), agent, seed=1)[:12])
    together = Search(agent, 48).predict(seen)[0]
    assert [Search(agent, 48).predict(one)[0] for one in seen[::-1]] == [*together[::-1]]
    assert all(decode(one).mask[action] for one, action in zip(seen, together, strict=True))


def test_it_overrules_an_agent_whose_likeliest_move_is_dear():
    class Remote:
        def probabilities(self, observation):
            return np.array([0.4, 0, 0, 0.6])

        def predict(self, observations):
            return np.zeros(len(observations), int), None

        def values(self, observations):
            return np.zeros(len(observations))

    # Cell 0 is beside the door, and cell 3 a step farther.
    observation, _ = gym.make("RStoRMR-Layout-v0", layout=".=..\n", loads=1).reset(seed=0)
    assert Search(Remote(), 48).predict(observation)[0] == 3
    assert Search(Remote(), 48, distance_cost=1).predict(observation)[0] == 0


class Told(Aisles):
    def set_case(self, **arguments):
        self.arguments = arguments


def test_the_benchmark_gives_a_forecast_and_never_the_log_that_is_scored():
    def told(traffic):
        case = Case(4, 4, task="flow", traffic=traffic, loads=12, horizon=20, io_cost=2)
        benchmark({"told": (policy := Told())}, Suite("small", [case], 1))
        return policy.arguments

    assert told("landings-later").items() >= {"traffic": "landings", "io_cost": 2}.items()
    arrived = np.arange(400)
    log = History(arrived + 9, arrived + 9 + arrived % 3 * 1.25, arrived=arrived, whole=True)
    earlier, later = log.split(12)
    assert told(later)["traffic"] == earlier
    for scored in "landings", log, earlier:
        with pytest.raises(ValueError, match="the log that scores it"):
            told(scored)


def test_the_command_searches_over_the_best_agent(rstormr):
    flags = "--task=flow", "--rows=3", "--cols=3", "--horizon=12", "--episodes=2", "--out=out"
    assert "search" in rstormr("benchmark", "--policy=search", *flags)[1]
    assert rstormr("inspect", "out", "--policy=search", "--html=page.html")[0] == 0
