"""Observations are written eight cells at a time, where Numba's bounds checks don't look."""

import numpy as np
import pytest

from rstormr_env._rules import NOWHERE
from rstormr_env._tasks.retrieval import RetrievalBatch, RetrievalSettings

MARGIN, UNTOUCHED = 64, 77


@pytest.mark.parametrize("form", ["planes", "compact"])
@pytest.mark.parametrize(("rows", "cols"), [(1, 3), (1, 4), (2, 3), (5, 33), (64, 64)])
def test_every_cell_is_written_and_nothing_beyond(rows, cols, form):
    settings = RetrievalSettings(rows, cols, storage="bases", observation=form)
    batch, space = RetrievalBatch(settings, 1), settings.observation_space()
    batch.seed([0], [0])
    batch.reset(0)
    kinds = (np.prod(space.shape), space.dtype), (settings.cells, np.int8)
    framed = [np.full(size + 2 * MARGIN, UNTOUCHED, dtype) for size, dtype in kinds]
    observation, mask = (one[MARGIN:-MARGIN] for one in framed)
    batch.loops.step_first(
        batch.episodes,
        *batch.workspace,
        batch.events,
        NOWHERE,
        observation.reshape(space.shape),
        mask,
    )
    views = batch.show()
    assert np.array_equal(observation, views.observations.ravel())
    assert np.array_equal(mask, views.action_mask[0])
    for one in framed:
        assert (one[:MARGIN] == UNTOUCHED).all()
        assert (one[-MARGIN:] == UNTOUCHED).all()
