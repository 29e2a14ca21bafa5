"""Learning retrieval with guided moves: MaskablePPO for each yard size, all on one network."""

from typing import Any

import numpy as np
import torch
from gymnasium.vector import VectorEnv
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.buffers import MaskableRolloutBuffer
from stable_baselines3.common.logger import Logger

from rstormr_baselines import ImpRPlus
from rstormr_env._envs import Arguments
from rstormr_env._support import Array

from ._learner import Hyperparameters, Stopwatch, shares
from ._models import CellNetwork, SharedCellPolicy
from ._sb3 import YardVecEnv, new_vector

_WANDER = 0.05  # how often imitation takes the pupil's action, to teach it how to recover
_COLUMNS = "observations actions values log_probs advantages returns action_masks"


class _TrainingVecEnv(YardVecEnv):
    def __init__(self, vectors: list[VectorEnv], least_reward: float, stopwatch: Stopwatch) -> None:
        super().__init__(vectors)
        self.stopwatch, self._least_reward = stopwatch, least_reward

    def step(self, actions: Array) -> tuple:
        with self.stopwatch:
            observations, rewards, dones, infos = super().step(actions)
        return observations, rewards.clip(self._least_reward), dones, infos


class _Buffer(MaskableRolloutBuffer):
    """It shuffles with the run's own generator, where the stock one takes NumPy's global one."""

    def __init__(self, *usual: Any, rng: np.random.RandomState, **named: Any) -> None:
        super().__init__(*usual, **named)
        self._rng = rng

    def get(self, batch_size: Any = None) -> Any:
        if not self.generator_ready:
            for name in _COLUMNS.split():
                setattr(self, name, self.swap_and_flatten(getattr(self, name)))
            self.generator_ready = True
        order = self._rng.permutation(self.buffer_size * self.n_envs)
        return map(self._get_samples, np.split(order, range(batch_size, len(order), batch_size)))


class MaskableLearner:
    """A rollout buffer holds one shape, so sizes take turns, each with its own MaskablePPO."""

    def __init__(
        self,
        network: CellNetwork,
        mixes: list[list[Arguments]],
        settings: Hyperparameters,
        logger: Logger,
        updates_done: int,
    ) -> None:
        self._settings, self.stopwatch = settings, Stopwatch()
        self.network = network.to(settings.device)
        self.optimizer: torch.optim.Optimizer = torch.optim.Adam(
            self.network.parameters(), eps=1e-5
        )
        self._rate = settings.learning_rate
        # A resumed run must not meet the yards that it began with again.
        seeds = np.random.SeedSequence([settings.seed, updates_done]).generate_state(
            len(mixes), "u8"
        )
        self._generator = torch.Generator().manual_seed(int(seeds[0]))
        self._rng = np.random.RandomState(int(seeds[0]) % 2**32)
        self._envs = [self._make_env(*pair) for pair in zip(mixes, seeds.tolist(), strict=True)]
        self._models = [self._make_model(env, logger) for env in self._envs]
        self._pupil_sees: dict[int, Array] = {}

    def _make_env(self, mix: list[Arguments], seed: int) -> _TrainingVecEnv:
        sized = zip(mix, shares(self._settings.envs, len(mix)), strict=True)
        vectors = [new_vector("retrieval", size, **arguments) for arguments, size in sized]
        env = _TrainingVecEnv(vectors, -(self._settings.reward_clip or np.inf), self.stopwatch)
        env.seed(seed)
        return env

    def _make_model(self, env: YardVecEnv, logger: Logger) -> MaskablePPO:
        settings = self._settings
        shared = {"network": self.network, "optimizer": self.optimizer}
        model = MaskablePPO(
            SharedCellPolicy,
            env,
            learning_rate=lambda _: self._rate,
            n_steps=settings.rollout_steps,
            batch_size=settings.batch_size,
            n_epochs=settings.epochs,
            gamma=settings.gamma,
            gae_lambda=settings.gae_lambda,
            clip_range=settings.clip_range,
            ent_coef=settings.entropy,
            vf_coef=settings.value_weight,
            policy_kwargs=shared | {"generator": self._generator, "bfloat16": settings.bfloat16},
            rollout_buffer_class=_Buffer,
            rollout_buffer_kwargs={"rng": self._rng},
            device=settings.device,
        )
        model.set_logger(logger)
        return model

    def update(self, number: int, progress: float) -> int:
        """Collect one rollout and learn from it. Returns the steps that it took."""
        settings, turn = self._settings, number % len(self._models)
        steps = settings.envs * settings.rollout_steps
        self._rate = settings.learning_rate * (1 - progress)
        if progress < settings.imitation:
            self._imitate(turn)
        else:
            self._models[turn].learn(steps, reset_num_timesteps=False, log_interval=2**62)
        return steps

    def _watch_teacher(self, turn: int, policy: SharedCellPolicy) -> list[torch.Tensor]:
        """Observations, ImpRPlus's actions, and the returns that followed."""
        env, teacher, device = self._envs[turn], ImpRPlus(), self._settings.device
        observations = self._pupil_sees[turn] if turn in self._pupil_sees else env.reset()
        seen, taught, outcomes = [], [], []
        for _ in range(self._settings.rollout_steps):
            seen.append(observations)
            taught.append(teacher.predict(observations)[0])
            actions, wanders = taught[-1].copy(), self._rng.random(env.num_envs) < _WANDER
            if wanders.any():
                pupil = policy(torch.as_tensor(observations[wanders], device=device))[0]
                actions[wanders] = pupil.cpu().numpy()
            observations, rewards, dones, _ = env.step(actions)
            outcomes.append((rewards, dones))
        self._pupil_sees[turn] = observations
        values = policy.predict_values(torch.as_tensor(observations, device=device))
        returns = [values[:, 0].cpu().numpy()]
        for rewards, dones in reversed(outcomes):
            returns.insert(0, rewards + self._settings.gamma * returns[0] * ~dones)
        lessons = seen, taught, returns[:-1]
        return [torch.as_tensor(np.concatenate(part), device=device) for part in lessons]

    def _imitate(self, turn: int) -> None:
        policy: Any = self._models[turn].policy
        with torch.no_grad():
            observations, actions, returns = self._watch_teacher(turn, policy)
        self.optimizer.param_groups[0]["lr"] = self._rate
        for _ in range(self._settings.epochs):
            order = torch.randperm(len(actions), generator=self._generator)
            for batch in order.split(self._settings.batch_size):
                values, log_probs, _ = policy.evaluate_actions(observations[batch], actions[batch])
                value_loss = torch.nn.functional.smooth_l1_loss(values[:, 0], returns[batch])
                self.optimizer.zero_grad()
                (self._settings.value_weight * value_loss - log_probs.mean()).backward()
                torch.nn.utils.clip_grad_norm_(self.network.parameters(), 0.5)
                self.optimizer.step()
