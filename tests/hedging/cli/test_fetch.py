"""``longevity fetch`` against a server on loopback that answers as Eurostat documents. Its figures are made up."""

import gzip
import hashlib
import json
import os
import re
import threading
import tomllib
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

from hedging.deal.market import PopulationSection
from hedging.deal.section import Inputs
from indices.data import eurostat_api
from indices.files import downloads, limits

KEY = "0a1b2c3d-0000-4000-8000-000000000000"
QUEUED = f"<e:Envelope><e:Body><queued><id>{KEY}</id><status>SUBMITTED</status></queued></e:Body></e:Envelope>"


def status(word):
    return 200, f"<e:Envelope><n:status>\n <n:key>{KEY}</n:key><n:status>{word}</n:status></n:status></e:Envelope>"


def fault(code, text):
    return code, f"<S:Fault><faultcode>100</faultcode><faultstring>{text}</faultstring></S:Fault>"


def data(name, geo="NL"):
    deaths = name == "demo_magec"
    rows = [
        f"ESTAT:{name.upper()}(1.0),01/02/24 23:00:00,A,NR,{f'{sex},Y{age}' if deaths else f'Y{age},{sex}'},"
        f"{geo},{year},{age - 50 if deaths else 900 + 200 * (year - 2018)},{'p' * (year == 2019)}"
        for sex in "FM"
        for age in (70, 71)
        for year in range(2018, 2020 if deaths else 2021)
    ]
    head = f"DATAFLOW,LAST UPDATE,freq,unit,{'sex,age' if deaths else 'age,sex'},geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG"
    return "\r\n".join([head, *rows, ""]).encode()


class Handler(BaseHTTPRequestHandler):
    """Gives the replies in ``script`` first, and then the data."""

    def do_GET(self):
        self.server.asked.append(self.path)
        usual = 200, gzip.compress(data("demo_pjan" if "demo_pjan" in self.path else "demo_magec"))
        reply = (self.server.script.pop(0) if self.server.script else None) or usual
        if reply == "silence":
            self.rfile.read(1)
            return
        code, body, headers = (*reply, {})[:3]
        body = body.encode() if isinstance(body, str) else body
        self.send_response(code)
        for name, value in ({"Content-Length": len(body)} | headers).items():
            if value is not None:
                self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch, tmp_path):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as running:
        running.script, running.asked, running.pauses = [], [], []
        running.url = f"http://127.0.0.1:{running.server_port}"
        threading.Thread(target=running.serve_forever, args=(0.005,), daemon=True).start()
        for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
            monkeypatch.delenv(name)
        monkeypatch.setenv("no_proxy", "*")
        monkeypatch.setattr(eurostat_api, "ADDRESS", running.url)
        monkeypatch.setattr(downloads.time, "sleep", running.pauses.append)
        monkeypatch.chdir(tmp_path)
        yield running
        running.shutdown()


def test_the_files_are_ready_for_a_deal(server, longevity, tmp_path):
    done = longevity("fetch", "eurostat", "netherlands", "--years", "2018-2019", "--out", "data")
    query = "A.NR...NL?format=SDMX-CSV&compressed=true&startPeriod=2018&endPeriod="
    assert server.asked == [f"/sdmx/2.1/data/demo_magec/{query}2019", f"/sdmx/2.1/data/demo_pjan/{query}2020"]
    assert "'provisional' is set in 2019" in " ".join(done.out.split())
    section = tomllib.loads(done.out[done.out.index("[population]") :])["population"]
    population = PopulationSection(**section)._read(Inputs(tmp_path))
    assert population.rates["male"].tolist() == [[20 / 1000, 20 / 1200], [21 / 1000, 21 / 1200]]
    assert "Eurostat, demo_magec, updated 01/02/24" in population.source
    record = json.loads((tmp_path / "data/eurostat_NL_source.json").read_text())
    assert record["files"]["population"]["sha256"] == hashlib.sha256(data("demo_pjan")).hexdigest()
    assert (tmp_path / section["exposures"]).read_bytes() == data("demo_pjan")


def test_earlier_files_are_replaced_only_when_asked_and_only_by_whole_ones(server, longevity, tmp_path):
    (old := tmp_path / "eurostat_NL_deaths.csv").write_text("old")
    assert ("--overwrite" in longevity("fetch", "eurostat", "NL").err, server.asked) == (True, [])
    server.script = [None, fault(404, "ERR_NOT_FOUND_4: not available")]
    assert longevity("fetch", "eurostat", "NL", "--overwrite").code == 1
    assert (list(tmp_path.iterdir()), old.read_text()) == ([old], "old")
    assert longevity("fetch", "eurostat", "NL", "--overwrite", "--json").json["years"] == [2018, 2019]


def test_a_delayed_reply_is_waited_for_and_an_expired_one_asked_again(server, longevity):
    server.script = [(200, QUEUED), status("EXPIRED"), (200, QUEUED), status("PROCESSING"), status("AVAILABLE")]
    server.script += [fault(404, "DATA_NOT_YET_AVAILABLE: wait"), status("AVAILABLE")]
    assert longevity("fetch", "eurostat", "NL", "--json").json["ages"] == [70, 71]
    assert server.asked[6:8] == [f"/1.0/async/status/{KEY}", f"/1.0/async/data/{KEY}"]
    assert server.pauses == [5, 5]


def test_passing_faults_are_tried_again_after_growing_pauses(server, longevity):
    server.script = [(503, ""), (429, "", {"Retry-After": 30}), (200, "DATAFLOW", {"Content-Length": 999})]
    assert longevity("fetch", "eurostat", "NL").code == 0
    assert server.pauses == [2, 30, 8]


@pytest.mark.parametrize(
    ("script", "code", "message"),
    [
        ([(503, "")] * 4, 1, "in 4 tries: it answers HTTP 503"),
        (["silence"] * 4, 1, "timed out"),
        ([fault(404, "NO_RESULTS: none")], 2, "has no demo_magec for NL"),
        ([fault(400, "INVALID_QUERY_DIMENSION_VALUE: GEO")], 2, "country's code"),
        ([fault(413, "EXTRACTION_TOO_BIG: too big")], 1, "fewer --years"),
        ([(407, "")], 1, "HTTPS_PROXY"),
        ([(200, QUEUED), status("PROCESSING")], 1, "still preparing"),
        ([(200, QUEUED), status("ERROR")] * 2, 1, "lost or failed"),
        ([(200, "<html>Please log in</html>")], 1, "not Eurostat's data"),
        ([(200, data("demo_magec", "BE"))], 1, "not demo_magec for NL"),
        ([(200, data("demo_pjan"))], 1, "not demo_magec for NL"),
        ([(200, data("demo_magec")[:-9], {"Content-Length": None})], 1, "cut short"),
        ([(200, gzip.compress(data("demo_magec"))[:-9])], 1, "damaged"),
        ([(200, gzip.compress(b"0" * 20_000))], 1, "unpacks to over"),
        ([(200, b"0" * 20_000, {"Content-Length": None})], 1, "is over 10,000 bytes"),
        ([(302, "", {"Location": "http://127.0.0.1:1/"})], 1, "another site"),
        ([None, (200, data("demo_pjan").replace(b",1100,", b",-5,"))], 2, "is negative"),
    ],
)
def test_a_failure_is_named_and_leaves_nothing(server, longevity, tmp_path, monkeypatch, script, code, message):
    monkeypatch.setattr(limits, "MAX_DOWNLOAD_BYTES", 10_000)
    server.script = list(script)
    timeout = 0.05 if "silence" in script else 30
    done = longevity("fetch", "eurostat", "NL", "--out", "new", "--wait", 0, "--timeout", timeout)
    assert (done.code, message in done.err, list(tmp_path.iterdir())) == (code, True, []), done.err


@pytest.mark.parametrize(
    "arguments",
    [
        ("hmd", "NL"),
        ("eurostat", "../NL"),
        ("eurostat", "NL", "--years", "2019-2000"),
        ("eurostat", "NL", "--url", "x"),
    ],
)
def test_bad_input_asks_the_server_nothing(server, longevity, arguments):
    assert (longevity("fetch", *arguments).code, server.asked) == (2, [])


def test_the_environments_proxy_is_used(server, longevity, monkeypatch):
    monkeypatch.setenv("no_proxy", "")
    monkeypatch.setenv("http_proxy", server.url)
    assert longevity("fetch", "eurostat", "NL", "--url", f"{server.url}/api").code == 0
    # Only a proxy is sent the whole address.
    assert server.asked[0].startswith(f"{server.url}/api/sdmx/")


def test_no_other_command_imports_the_code_that_downloads():
    root = Path(downloads.__file__).parents[2]
    network = re.compile(
        r"^\s*(from|import) (urllib.request|http|requests|indices\S*(downloads|fetching|_api))\b", re.M
    )
    sources = [path for package in ("indices", "hedging") for path in (root / package).rglob("*.py")]
    users = {path.name for path in sources if network.search(path.read_text("utf-8"))}
    assert users == {"downloads.py", "eurostat_api.py", "fetching.py", "fetch.py"}
