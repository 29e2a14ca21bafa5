"""RLlib's PPO with action masking. Usage: python rllib_masking.py ADDRESS [ITERATIONS]

ADDRESS is that of a running Ray cluster, whose nodes all have rstormr-env and ray[rllib].
"""

import sys

import gymnasium as gym
import numpy as np
import ray
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.core.rl_module.rl_module import RLModuleSpec
from ray.rllib.examples.rl_modules.classes.action_masking_rlm import ActionMaskingTorchRLModule
from ray.tune.registry import register_env


class WithMask(gym.ObservationWrapper):
    """The dict that RLlib's masking module expects."""

    def __init__(self, env):
        super().__init__(env)
        mask = gym.spaces.Box(0, 1, (env.action_space.n,), np.float32)
        flat = gym.spaces.flatten_space(env.observation_space)
        self.observation_space = gym.spaces.Dict(observations=flat, action_mask=mask)

    def observation(self, observation):
        mask = self.unwrapped.action_masks().astype(np.float32)
        return {"observations": observation.ravel(), "action_mask": mask}


ray.init(address=sys.argv[1])
register_env("yard", lambda config: WithMask(gym.make("rstormr_env:RStoRMR-v0", **config)))
algorithm = (
    PPOConfig()
    .environment("yard", env_config={"rows": 4, "cols": 4})
    .env_runners(num_env_runners=1, sample_timeout_s=300)
    .training(train_batch_size_per_learner=2000, minibatch_size=250, num_epochs=4, lr=3e-4)
    .rl_module(rl_module_spec=RLModuleSpec(module_class=ActionMaskingTorchRLModule))
    .debugging(seed=0)
    .build_algo()
)
for iteration in range(int(sys.argv[2]) if sys.argv[2:] else 50):
    episodes = algorithm.train()["env_runners"]
    cost, longest = -episodes["episode_return_mean"], episodes["episode_len_max"]
    print(f"iteration {iteration + 1}: mean cost {cost:.2f}, longest episode {longest}")
algorithm.stop()
