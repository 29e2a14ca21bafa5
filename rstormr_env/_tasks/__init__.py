"""The tasks, a folder each. Importing this enters them in the table that shared code reads."""

from .._envs import add_task
from . import flow, layout, retrieval, storage

for _folder in (retrieval, storage, flow, layout):
    add_task(_folder.TASK)
