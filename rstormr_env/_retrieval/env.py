"""The retrieval environments, and their batch."""

import numpy as np

from .._arranging import COMPILED_METHODS, check_reachable, run_method
from .._envs import Arguments, Batch, Given, Loops, Task, YardEnv, YardVectorEnv
from .._records import FORMAT, Move, Record, RouteFinder, bound_of, make_move, write_record
from .._requests import check_bounded, draw_orders, source_of
from .._rules import NOWHERE, flat_planes
from .._support import IN_PYTHON, Array, check_memory, grid_of_loads, order_of_loads, skip
from . import observation, rules
from .config import OrderConfig, RetrievalConfig
from .rules import Sources


def code_of(choice: object, compiled: tuple[str, ...]) -> int:
    """Give the number by which kernels know a storage method or a retrieval rule."""
    return compiled.index(choice) if choice in compiled else IN_PYTHON


class OrderBatch(Batch):
    """Yards that are emptied on one order of requests, as storage's are too."""

    config: OrderConfig

    @property
    def drawn(self) -> Array:
        """Each episode's `Instance`."""
        return self.episodes["instance"]

    def _check_options(self, options: Arguments) -> Given:
        config, names = self.config, [name for name in ("arrivals", "requests") if name in options]
        given: Arguments = {
            name: order_of_loads(name, options[name], config.loads) for name in names
        }
        if "requests" in given and config.log is None:
            check_bounded("requests", given["requests"], config.k)
        return given

    def _draw_requests(self, index: int, given: Given) -> None:
        """Set any requests that kernels can't draw: the options', or those of a user's function."""
        config, requests = self.config, given.get("requests")
        if requests is None and config.log is None and callable(config.perturbation):
            loads, k = self.yards["terms"][["loads", "k"]][index].item()
            rng = self.drawn["requests_rng"][index : index + 1]
            k = k if index in self._outdated else config.k
            skip(rng, loads)  # seeds promise the generator that a function gets here
            requests = draw_orders(np.arange(1, loads + 1), k, config.perturbation, rng, 1)[0]
        if requests is not None:
            self.yards["requests"][index, : len(requests)] = requests

    def _resume_with_forecast(self, indices: Array, observations: Array, rngs: str) -> None:
        """Resume, and let a user's forecast draw from each instance's stream of this name."""
        config, forecast = self.config, source_of(self.config.futures, self.config.loads)
        planes = flat_planes(observations)
        self.loops.resume_all(self.episodes, *self.workspace, forecast, indices, planes)
        for index in indices if forecast.code == IN_PYTHON else []:
            yard, rng = self.yards[index], self.drawn[rngs][index:]
            if len(waiting := yard["requests"][yard["revealed"] : yard["left"]]):
                waiting[:] = draw_orders(waiting, config.k, config.futures, rng, 1)[0]

    def _record(self, instance: Arguments, moves: list[Move]) -> Record:
        """Write a record with the requests that have been revealed. `k` rises to what they need."""
        config, yard = self.config, self.yards[0]
        requests = yard["requests"][: yard["revealed"]].tolist()
        header = {"format": FORMAT, "rows": config.rows, "cols": config.cols}
        header["k"] = max(config.k, bound_of(requests))
        return write_record(header | instance | {"requests": requests}, moves, yard)


class RetrievalBatch(OrderBatch):
    """Episodes that begin on a stored yard, or at an observation."""

    loops, options = Loops(rules, observation), ("arrivals", "arrangement", "requests")
    config: RetrievalConfig
    _sources: Sources

    def _adopt(self) -> None:
        config, method = self.config, code_of(self.config.storage, COMPILED_METHODS)
        self._sources = Sources(
            method, source_of(config.perturbation, config.loads), *_pool(config)
        )
        self._stores_in_python = method == IN_PYTHON and not config.pool
        self._draws_in_python = self._stores_in_python or self._sources.sampler.code == IN_PYTHON

    def _check_options(self, options: Arguments) -> Given:
        config, given = self.config, dict(super()._check_options(options))
        if "arrangement" in options:
            grid = grid_of_loads("arrangement", options["arrangement"], config.shape, config.loads)
            if "arrivals" in given:
                check_reachable("the arrangement", grid, given["arrivals"])
            given["arrangement"] = grid
        return given

    def _draw(self, index: int, given: Given) -> None:
        if self._stores_in_python or "arrivals" in given or "arrangement" in given:
            self.draw(index, self._sources._replace(method=IN_PYTHON))
            self._arrange(self.drawn[index : index + 1], given)
        else:
            self.draw(index)
        self._draw_requests(index, given)

    def _arrange(self, instances: Array, given: Given) -> None:
        config, grid = self.config, given.get("arrangement")
        arrivals = instances["arrivals"][0, : config.loads]
        arrivals[:] = given.get("arrivals", arrivals)
        if grid is None:
            rng = instances["storage_rng"].copy()
            grid, _ = run_method(
                config.storage, arrivals, config.shape, config.k, rng, config.futures
            )
        instances["arrangement"][0, : grid.size] = grid.ravel()
        if "arrangement" in given and "arrivals" not in given:
            arrivals[:] = instances["storage_distance"] = 0
        else:
            instances["storage_distance"] = check_reachable("the arrangement", grid, arrivals)

    def _check_fit(self, observations: Array) -> None:
        config = self.config
        if (observations[:, observation.FREE_MOVES, 0, 0] != (config.moves == "free")).any():
            other = "guided" if config.moves == "free" else "free"
            raise ValueError(
                f"the observation is of {other} moves, and this yard's are {config.moves}"
            )
        self._check_terms(observations, "k")
        if not observations[:, observation.OCCUPIED].any((1, 2)).all():
            raise ValueError("this afterstate's yard is empty, so no episode can go on from it")
        span = round(observations[:, observation.LABEL].max() * config.rows * config.cols) + 1
        if span > config.loads:
            raise ValueError(
                f"the observation has labels up to {span}, and this yard loads={config.loads}"
            )

    def _resume(self, indices: Array, observations: Array) -> None:
        self._resume_with_forecast(indices, observations, "future_rng")

    def instance(self, index: int) -> Arguments:
        """Give one yard's episode as options for `reset`."""
        instance, loads, (rows, cols) = self.drawn[index], self.config.loads, self.config.shape
        return {
            "arrivals": instance["arrivals"][:loads].tolist() if instance["arrivals"][0] else None,
            "arrangement": instance["arrangement"][: rows * cols].reshape(rows, cols).tolist(),
            "requests": self.yards["requests"][index, :loads].tolist(),
        }

    def opening(self, finder: RouteFinder) -> list[Move]:
        """Store the arrivals, if the episode has them."""
        instance = self.instance(0)
        grid = np.pad(instance["arrangement"], ((1, 0), (0, 0))).ravel()
        cells = ((load, int(np.argmax(grid == load))) for load in instance["arrivals"] or [])
        moves = [make_move(finder, load, NOWHERE, cell) for load, cell in cells]
        finder.grid[:] = grid
        return moves

    def record(self, moves: list[Move]) -> Record:
        """Write the first yard's record."""
        return self._record(self.instance(0), moves)


def _pool(config: RetrievalConfig) -> tuple[Array, Array, Array]:
    """Make the arrivals, the arrangements and the distances of storing them."""
    size, loads, cells = config.pool or 0, config.loads, config.rows * config.cols
    check_memory(f"a pool of {size:,}", size * (4 * config.cells + 8))
    pool = np.empty((size, loads), np.int16), np.empty((size, cells), np.int16), np.empty(size, int)
    if size:
        unpooled = config.replace(pool=None, perturbation="window", forecast=config.futures)
        maker = RetrievalBatch(unpooled, 1)
        maker.seed([0], [config.pool_seed], "pool")
        drawn = maker.drawn[0]
        for row in range(size):
            maker._draw(0, {})
            pool[0][row], pool[1][row] = drawn["arrivals"][:loads], drawn["arrangement"][:cells]
            pool[2][row] = drawn["storage_distance"]
    return pool


class RStoRMREnv(YardEnv):
    """The retrieval phase of one yard. An action is a cell: lift its load, or place one there.

    The options of `reset` may fix an episode's `arrivals`, `arrangement` and `requests`.
    """

    _task = "retrieval"


class RStoRMRVectorEnv(YardVectorEnv):
    """Many yards, stepped and reset in one kernel call. It is what `gym.make_vec` returns.

    Yard i plays exactly what `RStoRMREnv` plays with seed + i. The yards share any `pool`.

    Args:
        num_envs: How many yards.
        autoreset_mode: A `gymnasium.vector.AutoresetMode`, or its value.
        render_mode: `"ansi"` or `"rgb_array"`.
        max_episode_steps: Cut episodes after this many steps, as `TimeLimit` does.
        threads: How many share a step. The episodes don't depend on it, and copies and forked
            children go on working.
        **arguments: Those of `RStoRMREnv`.
    """

    _task = "retrieval"


RETRIEVAL = Task("RStoRMR-v0", RetrievalConfig, RetrievalBatch.loops, RetrievalBatch, RStoRMREnv)
