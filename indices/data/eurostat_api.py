"""One country's deaths and populations from Eurostat's SDMX 2.1 service."""

import csv
import html
import io
import re
import time
from collections.abc import Callable
from dataclasses import dataclass
from urllib.parse import urlencode, urlsplit

from indices.data.eurostat import COUNTRIES
from indices.errors import InputError, unknown
from indices.files.downloads import DownloadFailed, Progress, Reply, download

ADDRESS = "https://ec.europa.eu/eurostat/api/dissemination"
DATASETS = {"deaths": "demo_magec", "population": "demo_pjan"}
POLL_PAUSE = 5.0
_OTHER_CODES = {"GR": "EL", "GB": "UK"}
# Germany with the former GDR in every year, and France without its overseas departments.
_TERRITORIES = {"DE_TOT", "FX"}
_WAITING = ("SUBMITTED", "PROCESSING")
_SUBMISSIONS = 2


@dataclass(frozen=True)
class Download:
    """A data set's SDMX-CSV as Eurostat sent it, with the time of Eurostat's last update."""

    dataset: str
    url: str
    content: bytes
    updated: str | None


def country_code(country: str) -> str:
    """Eurostat's code for a country's code or name. One that we do not know is left for Eurostat to judge."""
    text = country.strip().upper()
    code = {name.upper(): code for code, name in COUNTRIES.items()}.get(text) or _OTHER_CODES.get(text, text)
    if not re.fullmatch("[A-Z]{2}", code) and code not in _TERRITORIES:
        raise unknown("country", country, [*COUNTRIES.values(), "or a code such as NL"])
    return code


@dataclass(frozen=True)
class Service:
    """``timeout`` is the seconds of silence after which a request fails, and ``wait`` those for a queued one."""

    address: str
    timeout: float
    wait: float

    def __post_init__(self) -> None:
        try:
            parts = urlsplit(self.address)
            sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and not parts.query
        except ValueError:
            sound = False
        if not sound or not re.fullmatch(r"[!-?A-~]+", self.address):
            raise InputError(f"The address is {self.address!r}; give one such as {ADDRESS}.")

    def dataset(
        self, name: str, code: str, years: tuple[int, int] | None, progress: Progress, queued: Callable[[], None]
    ) -> Download:
        """Every age and sex of one country. ``queued`` is told if Eurostat puts the request off."""
        period = {} if years is None else {"startPeriod": years[0], "endPeriod": years[1]}
        query = urlencode({"format": "SDMX-CSV", "compressed": "true", **period})
        # The two data sets have sex and age in a different order, which leaving both open makes harmless.
        url = f"{self.address.rstrip('/')}/sdmx/2.1/data/{name}/A.NR...{code}?{query}"
        for _ in range(_SUBMISSIONS):
            reply: Reply | None = download(url, self.timeout, progress)
            if reply and (key := _queued(reply)):
                queued()
                reply = self._delayed(key, progress)
            if reply:
                _check_fault(reply, name, code)
                return Download(name, url, reply.body, _last_update(reply.body, name, code))
        raise DownloadFailed(f"Eurostat lost or failed the request for {name} {_SUBMISSIONS} times. Try later.")

    def _delayed(self, key: str, progress: Progress) -> Reply | None:
        """A queued request's data, or None if it must be made again."""
        base, end = f"{self.address.rstrip('/')}/1.0/async", time.monotonic() + self.wait
        while True:
            reply = download(f"{base}/status/{key}", self.timeout, lambda *_: None)
            status = _element(reply, "status")
            if status == "AVAILABLE":
                reply = download(f"{base}/data/{key}", self.timeout, progress)
            fault = (_element(reply, "faultstring") or "").partition(":")[0]
            if {status, fault} & {"EXPIRED", "UNKNOWN_REQUEST", "ERROR"}:
                return None
            if status not in _WAITING and fault != "DATA_NOT_YET_AVAILABLE":
                return reply
            if time.monotonic() >= end:
                raise DownloadFailed(
                    f"Eurostat is still preparing the data after {self.wait:g} seconds. Run the command again later, "
                    "or raise --wait."
                )
            time.sleep(min(POLL_PAUSE, max(end - time.monotonic(), 0)))


def _element(reply: Reply, tag: str) -> str | None:
    """The text of an XML element. Eurostat's faults may use a prefix that they never declare, which no parser takes."""
    start = reply.body[:20_000].decode("utf-8-sig", "replace").lstrip()
    found = re.search(rf"<(?:\w+:)?{tag}(?: [^>]*)?>\s*([^<\s][^<]*)<", start) if start.startswith("<") else None
    return html.unescape(found[1]).strip() if found else None


def _queued(reply: Reply) -> str | None:
    key = _element(reply, "id") if b"queued" in reply.body[:20_000] else None
    return key if key and re.fullmatch(r"[\w-]{1,100}", key, re.A) else None


def _check_fault(reply: Reply, name: str, code: str) -> None:
    fault = _element(reply, "faultstring")
    if fault is None and reply.status == 200:
        return
    answer = f"It says: {fault[:300]}" if fault else f"It answers HTTP {reply.status}."
    if re.search("NO_RESULTS|INVALID_QUERY_DIMENSION_VALUE", fault or ""):
        raise InputError(f"Eurostat has no {name} for {code}. Check the country's code and the years. {answer}")
    remedy = {407: "Put your proxy's user name and password in HTTPS_PROXY.", 413: "Ask for fewer --years."}
    other = "Try later, or download it from Eurostat's Data Browser."
    raise DownloadFailed(f"Eurostat did not send {name}. {answer} {remedy.get(reply.status, other)}")


def _last_update(content: bytes, name: str, code: str) -> str | None:
    """Also checks that the rows are those that were asked for: a proxy's login page comes with HTTP 200, too."""
    try:
        reader = csv.DictReader(io.StringIO(content.decode("utf-8-sig"), newline=""))
        rows = (
            list(reader) if {"geo", "age", "sex", "TIME_PERIOD", "OBS_VALUE"} <= set(reader.fieldnames or ()) else None
        )
    except (UnicodeError, csv.Error):
        rows = None
    if rows is None:
        start = content[:60].decode("utf-8", "replace")
        raise DownloadFailed(f"The reply for {name} is not Eurostat's data: it starts {start!r}. Check any proxy.")
    if not rows:
        raise InputError(f"Eurostat has no {name} for {code}. Check the country's code and the years.")
    if any(None in row.values() for row in rows):
        raise DownloadFailed(f"The reply for {name} was cut short. Try again.")
    flows = {row.get("DATAFLOW") or row.get("STRUCTURE_ID") or "" for row in rows}
    if {row["geo"] for row in rows} != {code} or not all(f":{name.upper()}(" in flow for flow in flows):
        raise DownloadFailed(f"The reply is not {name} for {code} alone. Check the address, or try later.")
    return rows[0].get("LAST UPDATE")
