"""PPO with a critic that has a value for each cell, which MaskablePPO can't have.

The loop knows no task. A task gives it a network, yards, and a way of crediting costs. A *mix* is
the settings of one size, and then the yards that play them side by side in a rollout.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from stable_baselines3.common.logger import Logger
from torch import Tensor, nn

from rstormr_env._envs import Arguments
from rstormr_env._support import Array

from ._learner import Hyperparameters, Stopwatch, TrainingYards
from ._models import CellNetwork, Named, OwnNetwork, precision, sample

_NEWTON_SCHULZ = 3.4445, -4.775, 2.0315  # the published coefficients
_MATRIX_RATE = 5.0  # as a multiple of the other weights'
_MOMENTUM, _SQUARES, _DECAY = 0.9, 0.99, 0.01


def _orthogonalise(matrix: Tensor) -> Tensor:
    """Bring all its singular values near 1."""
    linear, cubic, quintic = _NEWTON_SCHULZ
    matrix = matrix / (matrix.norm() + 1e-9)
    for _ in range(5):
        square = matrix @ matrix.T
        terms = torch.addmm(square, square, square, beta=cubic, alpha=quintic)
        matrix = torch.addmm(matrix, terms, matrix, beta=linear)
    return matrix


class Muon(torch.optim.Optimizer):
    """Muon (Jordan and others, 2024) for the hidden layers' matrices, and Adam for all else.

    torch's own Muon takes no convolutions, and is missing from the older versions that we support.
    """

    def __init__(self, network: CellNetwork) -> None:
        super().__init__(network.parameters(), {"lr": 0.0})
        self._matrices = set(network.matrices())

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        """Update every weight, at the rate in `param_groups`."""
        rate = self.param_groups[0]["lr"]
        for weight in self.param_groups[0]["params"]:
            if weight.grad is None:
                continue
            state = self.state[weight]
            if not state:
                state["step"] = torch.zeros((), dtype=torch.float32)
                state["mean"], state["square"] = torch.zeros_like(weight), torch.zeros_like(weight)
            steps = state["step"].add_(1).item()
            state["mean"].lerp_(weight.grad, 1 - _MOMENTUM)
            if weight in self._matrices:
                ahead = weight.grad.lerp(state["mean"], _MOMENTUM).reshape(len(weight), -1)
                weight.mul_(1 - _MATRIX_RATE * rate * _DECAY)
                weight.sub_(_orthogonalise(ahead).view(weight.shape), alpha=_MATRIX_RATE * rate)
            else:
                state["square"].lerp_(weight.grad**2, 1 - _SQUARES)
                spread = (state["square"] / (1 - _SQUARES**steps)).sqrt_().add_(1e-5)
                weight.addcdiv_(state["mean"], spread, value=-rate / (1 - _MOMENTUM**steps))


class Trajectories(NamedTuple):
    """A rollout, by step and yard. The network's `inputs` and `outputs` have one more step."""

    inputs: Named
    outputs: Named
    actions: Tensor
    outcomes: Named  # what `TrainingYards.step` returned
    shape: tuple[int, int]  # of a plane


_WARM_UP = 5  # updates
_STEADY = 1 / 3  # the share of the budget before the learning rate starts to fall


class Parts(NamedTuple):
    """What a task gives the loop, beside a network."""

    # Given settings of one size, it makes the yards that share a rollout.
    yards: Callable[[list[Arguments], Hyperparameters, np.random.Generator], list[TrainingYards]]
    # It gives the `advantages`, the `values` to aim for, and any more that `value_loss` takes.
    credit: Callable[[Trajectories, Hyperparameters], Named]
    value_loss: Callable[[Named, Named], Tensor]  # given the outputs, and those targets
    every_size: bool = False  # whether each update plays them all, or they take turns


class Samples(NamedTuple):
    """A rollout that is ready to learn from, with a row for each step of each yard."""

    inputs: Named
    targets: Named  # those of `credit`, and the `actions` with their `log_probs`


class PPO:
    """Each update plays rollouts, credits their costs, and learns from minibatches of them."""

    def __init__(
        self,
        parts: Parts,
        network: CellNetwork,
        mixes: list[list[Arguments]],
        settings: Hyperparameters,
        logger: Logger,
        updates_done: int,
    ) -> None:
        self._parts, self._settings, self._logger = parts, settings, logger
        # Our convolutions are quicker with the channels last, which could break a user's `view`.
        layout = torch.preserve_format if isinstance(network, OwnNetwork) else torch.channels_last
        self.network = network.to(settings.device, memory_format=layout)  # type: ignore[call-overload]
        self.optimizer: torch.optim.Optimizer = Muon(self.network)
        self.stopwatch = Stopwatch()
        # A resumed run must not meet the yards that it began with again.
        rng = np.random.default_rng([settings.seed, updates_done])
        self._generator = torch.Generator().manual_seed(int(rng.integers(2**32)))
        self._mixes = [parts.yards(mix, settings, rng) for mix in mixes]
        if not parts.every_size:  # they take turns, so spread out those of one size
            np.random.default_rng(settings.seed).shuffle(self._mixes)

    def update(self, number: int, progress: float) -> int:
        """Make update `number`, with this share of the budget spent. Returns its steps."""
        settings, mixes = self._settings, self._mixes
        played = mixes if self._parts.every_size else [mixes[number % len(mixes)]]
        self.network.eval()
        with torch.no_grad():
            samples = [self._credit(self._play(mix)) for mix in played]

        self.network.train()
        share = min(1, (1 - progress) / (1 - _STEADY), (number + 1) / _WARM_UP)
        self.optimizer.param_groups[0]["lr"] = share * settings.learning_rate
        logged = []
        for inputs, targets in self._minibatches(samples):
            losses = self._losses(inputs, targets)
            bonus = settings.entropy * (1 - progress) * losses["entropy"]
            loss = losses["policy_loss"] + settings.value_weight * losses["value_loss"] - bonus
            self.optimizer.zero_grad()
            loss.backward()
            nn.utils.clip_grad_norm_(self.optimizer.param_groups[0]["params"], 1.0)
            self.optimizer.step()
            logged.append(losses)
        self.network.eval()
        if isinstance(self.network, OwnNetwork):
            self.network.track(inputs)
        for name in logged[0]:
            self._logger.record(
                f"train/{name}", np.mean([losses[name].item() for losses in logged])
            )
        return sum(len(targets["actions"]) for _, targets in samples)

    def _play(self, mix: list[TrainingYards]) -> Trajectories:
        cuts = np.cumsum([yards.size for yards in mix])[:-1]
        with self.stopwatch:
            for yards in mix:
                yards.begin_rollout()
        inputs, actions, outcomes = [self._look(mix)], [], []
        outputs = [self._evaluate(inputs[0])]
        for _ in range(mix[0].steps):
            actions.append(sample(outputs[-1]["log_probs"].exp(), self._generator))
            by_yards = zip(mix, np.split(actions[-1].cpu().numpy(), cuts), strict=True)
            with self.stopwatch:
                outcomes.append(self._joined([yards.step(cells) for yards, cells in by_yards]))
            inputs.append(self._look(mix))
            outputs.append(self._evaluate(inputs[-1]))
        shape = mix[0].planes.shape[-2], mix[0].planes.shape[-1]
        return Trajectories(
            _stack(inputs), _stack(outputs), torch.stack(actions), _stack(outcomes), shape
        )

    def _look(self, mix: list[TrainingYards]) -> Named:
        inputs = self.network.inputs(np.concatenate([yards.planes for yards in mix]))
        return inputs | self._joined([yards.for_critic() for yards in mix])

    def _evaluate(self, inputs: Named) -> Named:
        with precision(torch.device(self._settings.device), self._settings.bfloat16):
            return self.network(inputs)

    def _credit(self, rollout: Trajectories) -> Samples:
        targets, outputs = self._parts.credit(rollout, self._settings), rollout.outputs
        wanted, predicted = targets["values"].sum(2), outputs["values"][:-1].sum(2)
        unexplained = (wanted - predicted).var(correction=0) / (wanted.var(correction=0) + 1e-8)
        self._logger.record_mean("train/explained_variance", 1 - unexplained.item())
        costs = rollout.outcomes["costs"].sum().item()
        self._logger.record_mean("rollout/cost_per_step", costs / rollout.actions.numel())
        targets["actions"] = rollout.actions
        targets["log_probs"] = _of_actions(outputs["log_probs"][:-1], rollout.actions)
        inputs = {name: values[:-1].flatten(0, 1) for name, values in rollout.inputs.items()}
        return Samples(inputs, {name: values.flatten(0, 1) for name, values in targets.items()})

    def _minibatches(self, samples: list[Samples]) -> Iterator[Samples]:
        """Take one from each rollout in turn, so that no size is always learnt last."""
        steps = len(samples[0].targets["actions"])
        count = max(1, round(steps / self._settings.batch_size))
        for _ in range(self._settings.epochs):
            orders = [torch.randperm(steps, generator=self._generator) for _ in samples]
            for picks in zip(*(order.chunk(count) for order in orders), strict=True):
                for rows, (inputs, targets) in zip(picks, samples, strict=True):
                    yield Samples(_rows(inputs, rows), _rows(targets, rows))

    def _losses(self, inputs: Named, targets: Named) -> Named:
        outputs, clip = self._evaluate(inputs), self._settings.clip_range
        log_probs, advantages = outputs["log_probs"], targets["advantages"]
        log_ratios = _of_actions(log_probs, targets["actions"]) - targets["log_probs"]
        ratios = log_ratios.exp()
        gains = torch.min(ratios * advantages, ratios.clamp(1 - clip, 1 + clip) * advantages)
        with torch.no_grad():
            divergence, clipped = ratios - 1 - log_ratios, (ratios - 1).abs() > clip
        return {
            "policy_loss": -gains.mean(),
            "value_loss": self._parts.value_loss(outputs, targets),
            "entropy": -(log_probs.exp() * log_probs).sum(1).mean(),
            "approx_kl": divergence.mean(),
            "clip_fraction": clipped.float().mean(),
        }

    def _joined(self, parts: Sequence[dict[str, Array]]) -> Named:
        arrays = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        return {
            name: torch.from_numpy(array).to(self._settings.device)
            for name, array in arrays.items()
        }


def _stack(steps: list[Named]) -> Named:
    return {name: torch.stack([step[name] for step in steps]) for name in steps[0]}


def _rows(tensors: Named, rows: Tensor) -> Named:
    return {name: tensor[rows] for name, tensor in tensors.items()}


def _of_actions(log_probs: Tensor, actions: Tensor) -> Tensor:
    return log_probs.gather(-1, actions[..., None])[..., 0]
