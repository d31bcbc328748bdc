"""Getting one file over HTTP, with a timeout, retries and a size limit. Only ``longevity fetch`` uses it."""

import time
import urllib.request
from collections.abc import Callable
from dataclasses import dataclass
from http.client import HTTPException, IncompleteRead
from ssl import SSLCertVerificationError
from typing import Any
from urllib.error import HTTPError, URLError
from urllib.parse import urlsplit

from indices import __version__
from indices.errors import InputError
from indices.files import limits
from indices.files.grids import gunzipped

TRIES = 4
FIRST_PAUSE = 2.0
LONGEST_PAUSE = 60.0
LONGEST_TRANSFER = 600.0
_PASSING = (408, 429, 500, 502, 503, 504)

Progress = Callable[[int, int | None], None]
"""Is told the bytes so far, and how many there will be, if the server says."""


class DownloadFailed(Exception):
    """The network or the service failed, through no fault of the input."""


@dataclass(frozen=True)
class Reply:
    status: int
    body: bytes


class _SameSite(urllib.request.HTTPRedirectHandler):
    """A redirect may not lead to another host, or from https to http."""

    def redirect_request(self, req: Any, fp: Any, code: int, msg: str, headers: Any, newurl: str) -> Any:
        if urlsplit(newurl)[:2] != urlsplit(req.full_url)[:2]:
            fp.close()
            raise DownloadFailed(
                f"The server sends us on to {newurl}, which is another site. If you trust it, give it as the address."
            )
        return super().redirect_request(req, fp, code, msg, headers, newurl)


def download(url: str, timeout: float, progress: Progress) -> Reply:
    """The server's reply, unpacked. A fault that may pass is tried again; proxies are those of the environment."""
    host, pause = urlsplit(url).netloc, FIRST_PAUSE
    for left in reversed(range(TRIES)):
        asked = ""
        try:
            with _opened(url, timeout) as response:
                if response.status not in _PASSING:
                    return Reply(response.status, _body(response, host, progress))
                fault, asked = f"it answers HTTP {response.status}", response.headers.get("Retry-After", "")
        except (OSError, HTTPException) as error:
            cause = error.reason if isinstance(error, URLError) else error
            if isinstance(cause, SSLCertVerificationError):
                raise DownloadFailed(
                    f"The certificate of {host} was not accepted: {cause.verify_message}. Behind a company's proxy, "
                    "set SSL_CERT_FILE to the file with its certificate."
                ) from None
            fault = "the reply was cut short" if isinstance(cause, IncompleteRead) else str(cause).strip()
        if left:
            time.sleep(min(max(pause, int(asked) if asked.isdecimal() else 0), LONGEST_PAUSE))
            pause *= 2
    raise DownloadFailed(
        f"No data came from {host} in {TRIES} tries: {fault}. Check your connection and any proxy (HTTPS_PROXY), "
        "raise --timeout, or try later."
    )


def _opened(url: str, timeout: float) -> Any:
    request = urllib.request.Request(url, headers={"User-Agent": f"longevity-hedging/{__version__}"})
    try:
        return urllib.request.build_opener(_SameSite).open(request, timeout=timeout)
    except HTTPError as error:
        return error


def _body(response: Any, host: str, progress: Progress) -> bytes:
    stated = response.headers.get("Content-Length", "")
    size, body, start = int(stated) if stated.isdecimal() else None, bytearray(), time.monotonic()
    while max(size or 0, len(body)) <= limits.MAX_DOWNLOAD_BYTES and (block := response.read1(1 << 16)):
        body += block
        progress(len(body), size)
        if time.monotonic() - start > LONGEST_TRANSFER:
            raise DownloadFailed(f"{host} is still sending after {LONGEST_TRANSFER:g} seconds. Try later.")
    too_large = f"The reply of {host} is over {limits.MAX_DOWNLOAD_BYTES:,} bytes, far more than one country's data."
    if max(size or 0, len(body)) > limits.MAX_DOWNLOAD_BYTES:
        raise DownloadFailed(f"{too_large} Check the address.")
    if size is not None and len(body) < size:
        raise IncompleteRead(b"")
    try:
        return gunzipped(bytes(body), "it", limits.MAX_DOWNLOAD_BYTES) if body[:2] == b"\x1f\x8b" else bytes(body)
    except InputError:
        raise DownloadFailed(
            f"The reply of {host} is damaged, or unpacks to over {limits.MAX_DOWNLOAD_BYTES:,} bytes. Try again."
        ) from None
