import itertools
import os
import signal

import local_ray
import pytest
from hypothesis import HealthCheck, settings

from rstormr_cli import main

os.environ.setdefault("SDL_VIDEODRIVER", "dummy")
os.environ.setdefault("OMP_NUM_THREADS", "1")  # test workers already fill the cores
# A shell starts a background job with Ctrl-C ignored, and some tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    about = "Run one case of each test, in rotation, but every case in tests/released/."
    parser.addoption("--each-once", action="store_true", help=about)


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    if config.getoption("--each-once"):
        tests = [[*cases] for _, cases in itertools.groupby(items, lambda case: case.function)]
        items[:] = [
            case
            for turn, cases in enumerate(tests)
            for case in (cases if "released" in cases[0].path.parts else [cases[turn % len(cases)]])
        ]


@pytest.fixture
def rstormr(capsys, tmp_path, monkeypatch):
    """Runs the command in an empty folder, and returns its status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = 0
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def ray_cluster():
    with local_ray.cluster() as running:
        yield running
