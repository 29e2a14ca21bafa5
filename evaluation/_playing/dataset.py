"""A policy's episodes as a Minari dataset."""

import json
import re
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from rstormr_env._envs import TASKS, Player, as_trained, settings_for, transitions
from rstormr_env._support import (
    ProgressReport,
    check_memory,
    declared,
    environment_variable,
    import_extra,
    name_of,
    refuse_existing,
    versions,
    writing,
)

from .._tasks import LINEUPS
from .episode import naming_errors
from .policies import find_policy

_ROOT_VARIABLE = "MINARI_DATASETS_PATH"
_TOGETHER = 20  # episodes that are held until they are written
_OVERHEAD = 2**14  # bytes: more than HDF5 adds to an array


def _episode(env: gym.Env[Any, Any], player: Player, seed: int) -> dict[str, Any]:
    first = env.reset(seed=seed)
    actions, _, observations, *outcomes, infos = zip(*transitions(env, player, *first), strict=True)
    names = "actions", "rewards", "terminations", "truncations"
    return {
        "seed": seed,
        "observations": np.array([first[0], *observations]),
        "infos": {key: np.array([one[key] for one in (first[1], *infos)]) for key in first[1]},
        **dict(zip(names, map(np.array, (actions, *outcomes)), strict=True)),
    }


def _make_room(folder: Path, episodes: list[dict[str, Any]]) -> None:
    """Raise unless the disk has room for these episodes, since h5py crashes on a full one."""
    arrays = [one for episode in episodes for one in (episode | episode["infos"]).values()]
    size = sum(2 * one.nbytes + _OVERHEAD for one in arrays if isinstance(one, np.ndarray))
    with tempfile.TemporaryFile(dir=folder) as file:  # writing also finds a quota
        file.write(bytes(size + 4 * _OVERHEAD))


def write_dataset(
    name: str,
    task: str,
    policy: str | None,
    yard: dict[str, Any],
    seeds: range,
    root: Path | None,
    overwrite: bool,
    progress: bool,
    network: Sequence[Any] = (),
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
    if as_trained(settings_for(task, **yard), found).choices_only:
        yard = yard | {"choices_only": True}
    own = declared(TASKS[task].settings)
    yard = {key: str(one) if own[key].read else one for key, one in yard.items()}  # as JSON can
    env = gym.make(TASKS[task].id, **yard)
    settings = env.get_wrapper_attr("_settings")
    settings.check_fit(found)  # now, before warnings are silenced
    least = settings.stores * env.observation_space.sample().nbytes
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
                    episodes.append(_episode(env, Player(found, seed), seed))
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
