import csv
import io
from pathlib import Path

import pandas as pd
import pytest

from indices.errors import InputError
from indices.files.writing import csv_text, write_files

NEW = {"old.csv": "new", "charts/new.png": b"\x89"}


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "old.csv").write_text("old")
    return tmp_path


def test_all_files_are_written_and_nothing_else_is_left(folder):
    write_files(folder, NEW)
    assert contents(folder) == {"old.csv": b"new", "charts": False, "charts/new.png": b"\x89"}


@pytest.mark.parametrize(("failure", "raised"), [(KeyboardInterrupt, KeyboardInterrupt), (OSError, InputError)])
@pytest.mark.parametrize(
    ("step", "call"), [("write_bytes", 1), ("write_bytes", 2), *(("replace", n) for n in (1, 2, 4))]
)
@pytest.mark.parametrize("after", [False, True])
def test_a_failure_at_any_step_leaves_the_folder_as_it_was(folder, monkeypatch, failure, raised, step, call, after):
    real, calls = getattr(Path, step), []

    def failing(*arguments):
        calls.append(arguments)
        if len(calls) != call or after:
            real(*arguments)
        if len(calls) == call:
            raise failure

    monkeypatch.setattr(Path, step, failing)
    with pytest.raises(raised):
        write_files(folder, NEW)
    assert contents(folder) == {"old.csv": b"old"}


def test_without_overwrite_nothing_is_written(folder):
    with pytest.raises(InputError, match="exists already"):
        write_files(folder, NEW, overwrite=False)
    assert contents(folder) == {"old.csv": b"old"}


@pytest.mark.parametrize("name", ["../a.csv", "..\\a.csv", "C:a.csv", ""])
def test_names_stay_inside_the_folder(folder, name):
    with pytest.raises(InputError, match="not the name of a file inside"):
        write_files(folder / "out", {name: "x"})


def test_text_never_becomes_a_formula_and_numbers_stay_exact():
    frame = pd.DataFrame({"=name": ["=1+1", "a;@b", 'c,"d"'], "value": [-0.1, 1 / 3, None]})
    rows = list(csv.reader(io.StringIO(csv_text(frame))))
    assert rows == [["'=name", "value"], ["'=1+1", "-0.1"], ["a;'@b", repr(1 / 3)], ['c,"d"', ""]]
