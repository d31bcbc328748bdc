"""A full disk, a closed pipe, too little memory or a bad --out ends in a message, never in a traceback."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from hedging.cli import _application

FULL = Path("/dev/full")
needs_full = pytest.mark.skipif(not FULL.exists(), reason="needs /dev/full")
COMMANDS = typer.main.get_command(_application()).commands
WITH_OUT = [name for name, command in COMMANDS.items() if any("--out" in each.opts for each in command.params)]


def process(stdout, *arguments):
    command = [sys.executable, "-c", "from hedging.cli import main; main()", *arguments]
    return subprocess.run(command, stdout=stdout, stderr=subprocess.PIPE, text=True, check=False)


@needs_full
def test_a_full_standard_output_is_one_line():
    with FULL.open("w") as full:
        run = process(full, "--help")
    assert run.returncode == 1
    assert run.stderr == "Error: The output is incomplete: No space left on device. Make room, or send it elsewhere.\n"


@pytest.mark.skipif(os.name == "nt", reason="Windows reports a closed pipe otherwise")
def test_a_closed_pipe_is_silent():
    read, write = os.pipe()
    os.close(read)
    with os.fdopen(write, "w") as pipe:
        run = process(pipe, "--version")
    assert (run.returncode, run.stderr) == (141, "")


@needs_full
def test_the_files_are_written_although_the_output_fails(longevity, tmp_path, monkeypatch):
    monkeypatch.setattr("hedging.cli._statement.settlement_files", lambda result: {"kept.txt": "kept"})
    stored = Path(__file__).parents[1] / "deal/from_0_1_0/result.json"
    with FULL.open("w", buffering=1) as full, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", full)
        run = longevity("settle", stored, "--hedge", "bond", "--out", tmp_path)
    assert run.code == 1
    assert (tmp_path / "kept.txt").read_text() == "kept"


@pytest.mark.parametrize("command", WITH_OUT)
def test_a_bad_out_is_found_before_anything_is_read(longevity, tmp_path, command):
    (tmp_path / "file").touch()
    for out, fault in (("file", "is a file"), ("file/inner", "is a file"), ("new/" + "x" * 300, "too long")):
        run = longevity(command, "--out", tmp_path / out)
        assert (run.code, run.out) == (2, "")
        assert fault in run.err
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


def test_a_full_disk_is_found_before_the_run_and_nothing_is_left(longevity, tmp_path, monkeypatch):
    def full(path, content):
        path.touch()
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(Path, "write_bytes", full)
    run = longevity("demo", "--out", tmp_path / "a/b")
    assert (run.code, run.out, list(tmp_path.iterdir())) == (2, "", [])
    assert "Make room on that disk" in run.err


@pytest.mark.parametrize(
    ("error", "said"),
    [
        (MemoryError(), "not enough memory"),
        (RuntimeError("can't start new thread"), "not enough memory"),
        (OSError(errno.ENOSPC, "No space left on device"), "has room"),
    ],
)
def test_a_machine_that_runs_out_says_so(longevity, monkeypatch, error, said):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr("hedging.deal.run.run_deal", fail)
    run = longevity("demo")
    assert run.code == 1
    assert said in run.err
