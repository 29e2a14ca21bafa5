"""A policy that improves on an agent by simulation. It uses public names alone, so copy it.

The agent proposes a few moves. Each is played on the same futures for a few events, with the agent
playing on, and its critic values the yards at which they end.
"""

import zlib
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

import rstormr_env
from rstormr_baselines import Policy

_IDS = {
    len(rstormr_env.PLANES): "RStoRMR-v0",
    len(rstormr_env.STORAGE_PLANES): "RStoRMR-Storage-v0",
    len(rstormr_env.FLOW_PLANES): "RStoRMR-Flow-v0",
    len(rstormr_env.LAYOUT_PLANES): "RStoRMR-Layout-v0",
}
_BUDGET, _EVENTS = 384, 8  # the default budget, and how many events a future then has
_MOVES = 4  # the most that it tries
_SHARED = 12  # the yards are a multiple of this, so that any number of moves divides them
_UNLIKELY = 0.005  # a move with less than this share of the likeliest one's chance is not tried
_TRUST = 0.05  # the cost that a move must save for each factor of e by which it is less likely


class Search(Policy):
    """Try an agent's likeliest moves on simulated futures, and take the cheapest.

    It never sees the real future. A choice depends on the observation and the seed alone.

    Args:
        agent: A policy with `probabilities` and `values`, such as one from `load`.
        budget: About how many steps it simulates for a decision that the agent is unsure of.
        **arguments: Those of the environment that no observation shows, such as `traffic` and the
            weights. The benchmark gives them for each case, through `set_case`.
    """

    def __init__(self, agent: Any, budget: int = _BUDGET, **arguments: object) -> None:
        if not (hasattr(agent, "probabilities") and hasattr(agent, "values")):
            raise ValueError(f"agent must have probabilities and values; got {agent!r}")
        if not isinstance(budget, int | np.integer) or budget < 1:
            raise ValueError(f"budget must be a whole number of at least 1; got {budget!r}")
        self._agent = agent
        self._made: tuple[dict, Any] = {}, None  # the last vector, after its arguments
        self.set_random_seed(0)
        self._events = max(1, round(_EVENTS * (budget / _BUDGET) ** (1 / 3)))
        self._yards = _SHARED * max(1, round(budget / self._events / _SHARED))
        for name in "tasks", "choices_only", "lookahead", "trained_moves":
            if hasattr(agent, name):
                setattr(self, name, getattr(agent, name))
        self.set_case(**arguments)

    def __repr__(self) -> str:
        return f"Search({self._agent!r})"

    def set_case(self, **arguments: object) -> None:
        """Simulate with these `arguments` of the environment from now on."""
        self._arguments = arguments

    def set_random_seed(self, seed: int | None = None) -> None:
        """Fix its futures by `seed`."""
        self._seed = int(np.random.default_rng(seed).integers(2**62))

    def act(self, observations: NDArray, deterministic: bool) -> list[int]:
        """Return the cheapest move that it finds for each observation."""
        return [self._choose(observation) for observation in observations]

    def _choose(self, observation: NDArray) -> int:
        chances = self._agent.probabilities(observation)
        moves = np.argsort(-chances, kind="stable")[:_MOVES]
        moves = moves[chances[moves] >= _UNLIKELY * chances.max()]
        if len(moves) == 1:
            return int(moves[0])
        rng = np.random.default_rng([self._seed, zlib.crc32(observation.tobytes())])
        seeds = rng.integers(2**62, size=self._yards // len(moves))
        costs = self._simulate(observation, moves, seeds).mean(1)
        return int(moves[np.argmin(costs - _TRUST * np.log(chances[moves]))])

    def _simulate(self, observation: NDArray, moves: NDArray, seeds: NDArray) -> NDArray:
        """Give the cost of each move on each seed's future."""
        envs, actions = self._envs_for(observation), np.repeat(moves, len(seeds))
        options = {"observation": observation, "stop_after": self._events}
        envs.reset(seed=np.tile(seeds, len(moves)), options=options)
        costs, going = np.zeros(len(actions)), np.ones(len(actions), bool)
        while going.any():
            seen, rewards, terminated, truncated, info = envs.step(actions)
            costs, going = costs - rewards, ~(terminated | truncated)
            if going.any():
                actions[going] = self._agent.predict(seen[going])[0]
        values = self._agent.values(np.concatenate([seen, [observation]]))
        costs += values[:-1] - values[-1]
        if "departures" in info:
            # A future goes on past unblocked requests. In flow a value leaves out what departures
            # usually cost, so one that got further must be credited with that.
            usual = max(costs.mean(), 0) / max(info["departures"].mean(), 1)
            costs -= usual * info["departures"]
        return costs.reshape(len(moves), -1)

    def _envs_for(self, observation: NDArray) -> Any:
        position, name = rstormr_env.decode(observation), _IDS[len(observation)]
        shown = {"k": position.k, "loads": position.loads, "wave": position.wave}
        if position.layout is None:
            shown |= {"rows": len(position.grid) - 1, "cols": position.grid.shape[1]}
        shown = {key: value for key, value in shown.items() if value is not None}
        more: dict[str, Any] = {"choices_only": getattr(self, "choices_only", False)}
        if position.layout is not None:
            more["layout"] = position.layout
        elif name == "RStoRMR-Storage-v0":
            more["lookahead"] = self._arguments.get("lookahead", len(position.queue))
        elif name == "RStoRMR-v0" and observation[rstormr_env.PLANES.index("free_moves")].all():
            more = {"moves": "free"}
        wanted: dict[str, Any] = self._arguments | shown | more
        if self._made[0] != wanted:
            envs = gym.make_vec(name, self._yards, autoreset_mode="Disabled", **wanted)
            self._made = wanted, envs
        return self._made[1]
