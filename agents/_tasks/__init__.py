"""Each task's network, its way of crediting costs, its validation and its defaults: a file each."""

from . import flow, layout, retrieval, storage

TRAINING = {module.TRAINING.task: module.TRAINING for module in (retrieval, storage, flow, layout)}
