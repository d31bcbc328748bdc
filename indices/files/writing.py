"""Output files, written whole or not at all."""

import errno
import secrets
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path, PureWindowsPath

import pandas as pd

from indices.errors import InputError
from indices.files.sources import FilePath


def write_files(folder: FilePath, files: Mapping[str, bytes | str], *, overwrite: bool = True) -> list[Path]:
    """Write all of ``files`` into ``folder``, or none, and return their paths. Text is written as UTF-8.

    After an error or Ctrl-C the folder is as it was. Without ``overwrite``, an existing file is an InputError.
    """
    root = Path(folder)
    targets = {_target(root, name): content for name, content in files.items()}
    try:
        _check_free(list(targets), overwrite)
        _write(targets)
    except OSError as error:
        raise cannot_write(root, error) from None
    return list(targets)


def check_folder(folder: FilePath) -> None:
    """Raise now the error that writing into ``folder`` would raise after a long run. Nothing is left behind."""
    root = Path(folder)
    probe, missing = root / f".{secrets.token_hex(4)}.new", []
    try:
        for path in (root, *root.parents):
            if not (path.exists() or path.is_symlink()):
                missing.append(path)
            elif not path.is_dir():
                raise InputError(f"Cannot write to {root}: {path} is a file. Give a folder.")
        root.mkdir(parents=True, exist_ok=True)
        probe.write_bytes(b"0")
    except OSError as error:
        raise cannot_write(root, error) from None
    finally:
        for remove in (probe.unlink, *(path.rmdir for path in missing)):
            with suppress(OSError):
                remove()


def cannot_write(root: Path, error: OSError) -> InputError:
    full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    remedy = "Make room on that disk" if full else "Check that you may write there and that none of its files is open"
    return InputError(
        f"Cannot write to {root}: {error.strerror}. Nothing was written. {remedy}, or choose another folder."
    )


def _target(root: Path, name: str) -> Path:
    # Names are often built from a hedge's name, which the user chose. Windows' rules are the stricter.
    relative = PureWindowsPath(name)
    if relative.anchor or not relative.parts or ".." in relative.parts or "\0" in name:
        raise InputError(f"{name!r} is not the name of a file inside {root}. Use letters, digits and dashes.")
    return root.joinpath(*relative.parts)


def _check_free(targets: list[Path], overwrite: bool) -> None:
    for target in targets:
        if target.is_dir():
            raise InputError(f"{target} is a folder. Nothing was written. Move it, or choose another folder.")
        if not overwrite and (target.exists() or target.is_symlink()):
            raise InputError(f"{target} exists already. Nothing was written. Move it, or choose another folder.")


def _write(targets: Mapping[Path, bytes | str]) -> None:
    tag = secrets.token_hex(4)
    new = {target: target.with_name(f".{tag}-{number}.new") for number, target in enumerate(targets)}
    old = {target: path.with_suffix(".old") for target, path in new.items()}
    folders = {parent for target in targets for parent in target.parents if not parent.exists()}
    begun: list[Path] = []
    try:
        for target, content in targets.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            new[target].write_bytes(content.encode() if isinstance(content, str) else content)
        for target in targets:
            begun.append(target)
            with suppress(FileNotFoundError):
                target.replace(old[target])
            new[target].replace(target)
    except BaseException:
        for target in targets:
            with suppress(OSError):
                if old[target].exists():
                    old[target].replace(target)
                elif target in begun and not new[target].exists():
                    target.unlink()
                new[target].unlink()
        for folder in sorted(folders, reverse=True):
            with suppress(OSError):
                folder.rmdir()
        raise
    for path in old.values():
        path.unlink(missing_ok=True)


def inert(value: object) -> object:
    """Text that a spreadsheet would run as a formula, with an apostrophe before it. Anything else as it is."""
    risky = isinstance(value, str) and (value[:1] in ("\t", "\r") or value.lstrip()[:1] in ("=", "+", "-", "@"))
    return f"'{value}" if risky else value


def csv_text(frame: pd.DataFrame) -> str:
    """A table as CSV in which no text can become a formula. A named index is written, an unnamed one is not.

    >>> print(csv_text(pd.DataFrame({"id": ["=1+1"], "value": [-2.5]})), end="")
    id,value
    '=1+1,-2.5
    """
    named = any(name is not None for name in frame.index.names)
    table = frame.reset_index(allow_duplicates=True) if named else frame
    headers = [" ".join(map(str, name)).strip() if isinstance(name, tuple) else name for name in table.columns]
    lines = [",".join(_field(header) for header in headers)]
    columns = [_fields(table.iloc[:, position]) for position in range(len(headers))]
    return "\n".join(lines + [",".join(row) for row in zip(*columns, strict=True)]) + "\n"


def _fields(column: "pd.Series[str]") -> list[str]:
    values = column.astype(str) if column.dtype.kind == "M" else column
    return ["" if blank else _field(value) for value, blank in zip(values.tolist(), column.isna(), strict=True)]


def _field(value: object) -> str:
    text = str(inert(value))
    # A German Excel splits at semicolons, and would start a new cell there, quoted or not.
    for mark in (";", "\t", "\n", "\r"):
        if mark in text:
            first, *rest = text.split(mark)
            text = mark.join([first, *(str(inert(part)) for part in rest)])
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',;"\t\r\n') else text
