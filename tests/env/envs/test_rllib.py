import re

import pytest
from support import ROOT, python


@pytest.mark.rllib
def test_the_example_trains_with_masks(ray_cluster):
    address, env = ray_cluster
    done = python(ROOT / "examples/rllib_masking.py", address, 3, env=env)
    assert done.returncode == 0, done.stderr
    lines = re.findall(r"mean cost ([\d.]+), longest episode (\d+)", done.stdout)
    assert len(lines) == 3
    # Unmasked play would be truncated, at a cost of some 200.
    assert all(float(cost) < 30 for cost, _ in lines)
