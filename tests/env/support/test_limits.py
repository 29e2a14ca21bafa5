"""A container's limits count, as well as the machine's."""

import gymnasium as gym
import pytest

from rstormr_env._support import limits

MIB = 2**20
VERSION_2 = {
    "cgroup": "0::/pod/job",
    "pod/job/memory.max": "max",
    "pod/memory.max": 300 * MIB,
    "pod/memory.current": 250 * MIB,
    "pod/memory.stat": f"anon 5\ninactive_file {20 * MIB}\nactive_file {30 * MIB}",
}
VERSION_1 = {  # Docker mounts the container's own group as the root
    "cgroup": "4:memory:/docker/abc\n2:cpu,cpuacct:/docker/abc",
    "memory/memory.limit_in_bytes": 300 * MIB,
    "memory/memory.usage_in_bytes": 250 * MIB,
    "memory/memory.stat": f"total_inactive_file {20 * MIB}\ntotal_active_file {30 * MIB}",
}


@pytest.fixture
def container(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "_MEMBERSHIPS", tmp_path / "cgroup")
    monkeypatch.setattr(limits, "_CGROUPS", tmp_path)

    def set_up(files):
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}\n")

    return set_up


@pytest.mark.parametrize("files", [VERSION_1, VERSION_2])
def test_the_limits_are_read(container, files):
    container(files)
    assert limits.free_memory() == 100 * MIB
    with pytest.raises(ValueError, match=r"0\.1 GiB is free"):
        gym.make_vec("RStoRMR-v0", 8192)
