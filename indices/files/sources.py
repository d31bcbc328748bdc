"""A file's bytes, its text or XML, and its checksum."""

import codecs
import hashlib
import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TypeAlias
from xml.etree.ElementTree import Element, ParseError

import pandas as pd
from defusedxml import DefusedXmlException, ElementTree

from indices.errors import InputError
from indices.files import limits
from indices.files.format import setting

FilePath: TypeAlias = str | os.PathLike[str]
Source: TypeAlias = FilePath | pd.DataFrame

# UTF-32's mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def source_name(source: Source) -> str:
    """What messages call a source."""
    return "the DataFrame" if isinstance(source, pd.DataFrame) else _path(source).name


def resolve_path(written: str, folder: FilePath = ".") -> Path:
    """A path as written in a deal file in ``folder``. Backslashes separate folders on every system."""
    return Path(folder) / _path(written.replace("\\", "/"))


def _path(path: FilePath) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Cannot read a {type(path).__name__}. Give the path of a file, or a DataFrame.")
    return Path(os.path.expanduser(path))  # noqa: PTH111 - Path.expanduser raises on Excel's "~$book.xlsx"


@contextmanager
def _opened(path: FilePath, limit: int) -> Iterator[BinaryIO]:
    file = _path(path)
    try:
        status = file.stat()
    except (FileNotFoundError, NotADirectoryError, ValueError):
        raise InputError(f"There is no file {file}. Check the path.") from None
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}. Check the path.") from None
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{file} is {'a folder' if file.is_dir() else 'not a saved file'}. Give the path of a file.")
    limits.check_limit(file.name, "bytes", status.st_size, limit)
    try:
        with file.open("rb") as stream:
            yield stream
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}. Close it elsewhere, or check your rights.") from None


def read_bytes(path: FilePath, limit: int | None = None) -> bytes:
    """A whole file. A missing, unreadable or oversized one is an InputError."""
    with _opened(path, limit or limits.MAX_FILE_BYTES) as stream:
        return stream.read()


def read_start(path: FilePath, count: int) -> bytes:
    """The first bytes of a file that is to be streamed."""
    with _opened(path, limits.MAX_STREAMED_BYTES) as stream:
        return stream.read(count)


def checksum(path: FilePath, limit: int | None = None) -> str:
    """The file's SHA-256, in hexadecimal."""
    digest = hashlib.sha256()
    with _opened(path, limit or limits.MAX_FILE_BYTES) as stream:
        while block := stream.read(1 << 20):
            digest.update(block)
    return digest.hexdigest()


def decode(content: bytes, name: str, encoding: str | None = None) -> tuple[str, str]:
    """The text, and the encoding that it was read in."""
    marked = next((codec for mark, codec in _MARKS.items() if content.startswith(mark)), None)
    stated = marked or encoding or _unmarked_utf16(content[:2000])
    codec = stated or "utf-8"
    try:
        text = content.decode(codec)
    except UnicodeError:
        if stated:
            raise InputError(
                f"{name} is not text in {stated}. Save it as UTF-8, or give {setting('encoding')}."
            ) from None
        text, codec = _windows_text(content), "cp1252"
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{name} is not text, or is damaged: line {line} has a zero byte. Save it again as UTF-8.")
    # Old exports end with Ctrl-Z, and joined files carry marks inside.
    return text.rstrip("\x1a").replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n"), codec


def _windows_text(content: bytes) -> str:
    """Windows-1252, keeping any UTF-8 in a file that was edited in both."""
    if not any(re.search(utf8, content) for utf8 in (rb"\xc3[\x80-\xbf]", b"\xc2\xa3", b"\xe2\x82\xac")):
        return content.decode("cp1252", "replace")
    text = content.decode("utf-8", "surrogateescape")
    return re.sub("[\udc80-\udcff]", lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), text)


def _unmarked_utf16(start: bytes) -> str | None:
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding=["'](iso-8859-\d|iso-8859-1[0345]|windows-125[0-8])["']""", re.I)


def read_xml(path: FilePath) -> Element:
    """The root element, with namespaces taken off the tags. A file that defines entities is refused."""
    name, content = source_name(path), read_bytes(path, limits.MAX_XML_BYTES)
    declared = _DECLARED.match(content)
    text, _ = decode(content, name, declared[1].decode() if declared else None)
    try:
        root: Element = ElementTree.fromstring(text.lstrip())
    except DefusedXmlException:
        raise InputError(f"{name} defines XML entities, which are never read. Remove its DOCTYPE.") from None
    except ParseError as error:
        raise InputError(f"{name} is not well-formed XML ({error}). Download or export it again.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root
