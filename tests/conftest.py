import gc
import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from hedging.cli import main

# The workers inherit this. With threads of their own, their linear algebra fights over the cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")
# As in the command: the libraries hold a million lasting objects, among which it is slow to look for garbage.
gc.set_threshold(100_000)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Each file runs on one worker, and so does each folder whose files share slow fixtures."""
    for item in items:
        shared = item.path.parent.name in ("report", "portfolio")
        item.add_marker(pytest.mark.xdist_group(item.path.parent.name if shared else item.nodeid.partition("::")[0]))


@pytest.fixture(scope="session")
def outside():
    """The folder of publishers' files, which may not be redistributed."""
    folder = os.environ.get("LONGEVITY_TEST_DATA")
    if not folder:
        pytest.skip("LONGEVITY_TEST_DATA is not set")
    return Path(folder)


@pytest.fixture(scope="session")
def expected():
    """The folder of published and independently computed results."""
    return Path(__file__).parent / "expected"


@dataclass
class Finished:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def longevity(capsys):
    """Runs the command in this process."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Finished(stop.value.code or 0, *capsys.readouterr())

    return run
