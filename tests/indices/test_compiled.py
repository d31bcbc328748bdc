import errno
import runpy

import numpy as np
import pytest

SOURCE = """
from indices.compiled import compiled

@compiled
def add_one(values):
    values[0] += 1
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Compiles a loop as a new process would, and returns what one call makes of zero."""
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "loop.py").write_text(SOURCE)

    def once():
        values = np.zeros(1)
        runpy.run_path(str(tmp_path / "loop.py"), run_name="__main__")["add_one"](values)
        return values[0]

    return once


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [lambda held: held[: len(held) // 2], lambda held: b""], ids=["cut", "empty"])
def test_a_damaged_cache_is_compiled_again_and_mended(run, tmp_path, caplog, suffix, damage):
    run()
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(damaged := damage(file.read_bytes()))
    assert run() == 1
    assert "cannot be read" in caplog.text
    assert len(file.read_bytes()) > len(damaged)


def test_a_cache_that_cannot_be_written_costs_only_time(run, monkeypatch, caplog):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("numba.core.caching.IndexDataCacheFile._open_for_write", full)
    assert run() == 1
    assert "NUMBA_CACHE_DIR" in caplog.text
