import gc
import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from duderan.compiler.jit import kernel
from tests.processes import Cluster, Server

# For the processes that run the tests: on tiny matrices BLAS's threads only spin, on a core that another test needs.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Each full collection walks all that Numba and the other libraries have loaded.
gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """A controller that tests share, and so must leave as they found it."""
    with Server(tmp_path_factory.mktemp("server"), "--workers=1") as running:
        yield running


@pytest.fixture
def start_server(tmp_path):
    started = []

    def start(*flags, **options):
        started.append(Server(tmp_path, *flags, **options).__enter__())
        return started[-1]

    yield start
    for running in started:
        running.__exit__()


@pytest.fixture
def cluster(tmp_path):
    with Cluster(tmp_path) as running:
        yield running


@pytest.fixture
def background():
    with ThreadPoolExecutor(40) as threads:
        yield threads.submit


@pytest.fixture
def no_figures(monkeypatch):
    """For a study in this process, whose figures would take longer than its drops."""
    monkeypatch.setattr("duderan_toolkit.experiments.study.outputs.draw_figures", lambda *_: 0)


@pytest.fixture
def uncached(monkeypatch):
    """Compiles a test's own kernel in memory: the disk cache knows only the product's source."""
    monkeypatch.setattr("duderan.compiler.jit.cache_folder", lambda: None)
    return kernel
