"""Standard output and error that may be full or closed."""

import errno
import io
import os
from contextlib import suppress
from typing import Any, TextIO


class Guarded:
    """A stream that keeps its first ``fault`` and drops what follows, so that a command still writes its files."""

    def __init__(self, stream: TextIO | None) -> None:
        self._closed = stream is None
        self._stream = io.StringIO() if stream is None else stream
        self.fault: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        if self._closed and text:
            self.fault = OSError(errno.EBADF, "it is closed")
        self._attempt("write", text)
        return len(text)

    def flush(self) -> None:
        self._attempt("flush")

    def _attempt(self, method: str, *arguments: str) -> None:
        if self.fault is not None:
            return
        try:
            getattr(self._stream, method)(*arguments)
        except OSError as error:
            self.fault = error
            # Python flushes the stream once more as it exits, and would report the same fault as its own.
            with suppress(OSError), open(os.devnull, "w") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self._stream.fileno())
