"""A policy's episodes as a Minari dataset."""

import json
import re
import tempfile
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import cast

import gymnasium as gym
import numpy as np

from rstormr_env import Layout
from rstormr_env._envs import TASKS, Arguments, Predictor, YardEnv, as_trained, configure
from rstormr_env._support import (
    ProgressReport,
    check_memory,
    environment_variable,
    import_extra,
    name_of,
    refuse_existing,
    versions,
    writing,
)

from ._playing import play_episodes
from ._policies import find_policy, naming_errors
from ._tasks import LINEUPS

_ROOT_VARIABLE = "MINARI_DATASETS_PATH"
_TOGETHER = 20  # episodes that are held until they are written
_OVERHEAD = 2**14  # bytes: more than HDF5 adds to an array


def _episode(env: YardEnv, policy: Predictor, seed: int) -> Arguments:
    """Let the policy play a copy of the seed's episode, and then note all that its actions show."""
    observation, info = env.reset(seed=seed)
    [played] = play_episodes(env._config, policy, [(env._batch.instance(0), seed)])
    observations, *outcomes, infos = zip(*map(env.step, played.actions), strict=True)
    names = "actions", "rewards", "terminations", "truncations"
    return {
        "seed": seed,
        "observations": np.array([observation, *observations]),
        "infos": {key: np.array([each[key] for each in (info, *infos)]) for key in info},
        **dict(zip(names, map(np.array, (played.actions, *outcomes)), strict=True)),
    }


def _make_room(folder: Path, episodes: list[Arguments]) -> None:
    """Raise unless the disk has room for these episodes, since h5py crashes on a full one."""
    arrays = [part for episode in episodes for part in (episode | episode["infos"]).values()]
    size = sum(2 * part.nbytes + _OVERHEAD for part in arrays if isinstance(part, np.ndarray))
    with tempfile.TemporaryFile(dir=folder) as file:  # writing also finds a quota
        file.write(bytes(size + 4 * _OVERHEAD))


def write_dataset(
    name: str,
    task: str,
    policy: str | None,
    yard: Arguments,
    seeds: range,
    root: Path | None,
    overwrite: bool,
    progress: bool,
    network: Sequence[Callable] = (),
) -> Path:
    """Build the dataset aside, move it into place whole, and return its folder."""
    minari = import_extra("minari", "minari")
    import_extra("h5py", "minari")
    if not re.fullmatch(r"([\w-]{2,}/)*[\w-]+-v\d+", name, re.ASCII):
        raise ValueError(f"a dataset's id looks like 'rstormr/impr-v0'; got {name!r}")
    root = root or minari.storage.get_dataset_path()
    if not overwrite:
        refuse_existing(root / name)
    policy = policy or LINEUPS[task].references[-1]
    found = find_policy(policy, task, network)
    config = as_trained(configure(task, **yard), found)
    config.check_fit(found)  # now, before warnings are silenced
    yard = yard | {"choices_only": True} if config.choices_only else yard
    yard = {key: str(value) if isinstance(value, Layout) else value for key, value in yard.items()}
    env = gym.make(TASKS[task].id, **yard)
    least = config.stores * env.observation_space.sample().nbytes
    check_memory("a dataset's episodes", 3 * min(len(seeds), _TOGETHER) * least)
    # Minari saves the arguments as JSON, so an environment with a function can't be recovered.
    functions = {key: name_of(value) for key, value in yard.items() if callable(value)}
    spaces = {"observation_space": env.observation_space, "action_space": env.action_space}
    root.mkdir(parents=True, exist_ok=True)
    with (
        writing(root / name),
        tempfile.TemporaryDirectory(prefix=".partial-", dir=root) as aside,
        environment_variable(_ROOT_VARIABLE, str(Path(aside, "new").resolve()), force=True),
        warnings.catch_warnings(action="ignore", category=UserWarning),  # of optional metadata
        ProgressReport("dataset", len(seeds), shown=progress) as report,
    ):
        _make_room(Path(aside), [])
        dataset = minari.create_dataset_from_buffers(
            name,
            [],
            **(spaces if functions else {"env": env}),
            algorithm_name=policy,
            description=f"R-StoRMR episodes. infos['action_mask'] has the masks. {versions()}",
            data_format="hdf5",
        )
        dataset.storage.update_metadata(
            {"rstormr_format": 1, "rstormr_arguments": json.dumps(yard | functions)}
        )
        for first in range(0, len(seeds), _TOGETHER):
            episodes = []
            for seed in seeds[first : first + _TOGETHER]:
                with naming_errors(policy, f"seed {seed}"):
                    episodes.append(_episode(cast(YardEnv, env.unwrapped), found, seed))
            _make_room(Path(aside), episodes)
            buffer = minari.data_collector.EpisodeBuffer
            dataset.update_dataset_from_buffer([buffer(**episode) for episode in episodes])
            report.advance(len(episodes))
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        for namespace in Path(name).parents[:-1]:
            about = namespace / minari.namespace.NAMESPACE_METADATA_FILENAME
            if not (root / about).exists():
                Path(aside, "new", about).rename(root / about)
        if (root / name).exists():
            (root / name).rename(Path(aside, "old"))
        Path(aside, "new", name).rename(root / name)
    return root / name
