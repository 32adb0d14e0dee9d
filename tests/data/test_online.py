"""Online sources, against a local server that replies as the publishers are documented to."""

import datetime
import email.utils
import json
import os
import socket
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

import bayesgar as bg
from bayesgar.cli import main
from bayesgar.data.online import transfer
from bayesgar.data.online.publishers import ADDRESSES, fetch, is_online
from bayesgar.errors import DataError, DataWarning, OptionError

FRED = "observation_date,GDPC1\n2019-01-01,20000\n2019-04-01,20100\n2019-07-01,20502\n"
OECD = (
    "DATAFLOW,OBS_VALUE,TRANSFORMATION,TIME_PERIOD,REF_AREA\n"
    '"a,b",0.4,G1,2026-Q1,DEU\n"a,b",-0.2,G1,2025-Q4,DEU\n'
    '"a,b",0.5,G1,2026-Q1,USA\n"a,b",1.1,G1,2025-Q4,USA\n'
)
PAGE = "\n<!DOCTYPE html><html><body>Down for maintenance</body></html>"
SOURCES = [("fred:GDPC1", FRED), ("oecd:USA+DEU", OECD)]


def reply(body="", status=200, **headers):
    def send(handler):
        handler.send_response(status)
        for name, value in ({"Content_Length": len(body.encode())} | headers).items():
            if value is not None:
                handler.send_header(name.replace("_", "-"), str(value))
        handler.end_headers()
        handler.wfile.write(body.encode())

    return send


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.paths.append(self.path)
        replies = self.server.replies
        (replies.pop(0) if len(replies) > 1 else replies[0])(self)

    def log_message(self, *arguments):
        pass


class Server(ThreadingHTTPServer):
    def answer(self, *replies):
        """Give these replies in turn, and the last from then on."""
        self.replies = [reply(each) if isinstance(each, str) else each for each in replies]

    def handle_error(self, *arguments):  # the client hangs up on purpose in some tests
        pass

    def cached(self):
        return list(self.cache.glob("*"))

    def backdate(self, **changes):
        (path,) = self.cached()
        record = json.loads(path.read_text()) | {"downloaded": "2020-02-03T04:05:06+00:00"}
        path.write_text(json.dumps(record | changes))


@pytest.fixture
def server(monkeypatch, tmp_path):
    with Server(("127.0.0.1", 0), Handler) as server:
        server.paths, server.pauses, server.cache = [], [], tmp_path / "cache"
        server.address, server.ended = f"http://127.0.0.1:{server.server_port}", threading.Event()
        for variable in ADDRESSES:
            monkeypatch.setenv(variable, server.address)
        monkeypatch.setenv("BAYESGAR_CACHE_DIR", str(server.cache))
        monkeypatch.setenv("no_proxy", "*")
        clock = SimpleNamespace(
            sleep=server.pauses.append, monotonic=time.monotonic, time=time.time
        )
        monkeypatch.setattr(transfer, "time", clock)
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.ended.set()
        server.shutdown()


def test_the_suite_is_cut_off_from_the_publishers():
    assert {os.environ[variable] for variable in ADDRESSES} == {"offline"}
    with pytest.raises(OptionError, match="BAYESGAR_FRED_URL is not a plain web address"):
        fetch("fred:GDPC1")


def test_which_names_are_online():
    assert all(map(is_online, ["fred:GDPC1", "FRED:gdpc1", "oecd:USA+DEU", "fred:"]))
    assert not any(map(is_online, ["fred.csv", "./fred:GDPC1", "C:\\gdp.csv", "https://x", None]))


@pytest.mark.parametrize("header", ["observation_date", "DATE", "\ufeffDATE"])
def test_fred(server, header):
    server.answer(f"{header},GDPC1\r\n2019-01-01,1.5\r\n2019-04-01,.\r\n2019-07-01,\r\n")
    download = fetch("fred:gdpc1")
    assert server.paths == ["/graph/fredgraph.csv?id=GDPC1"]
    assert download.frame.to_dict("list") == {
        "period": ["2019-01-01", "2019-04-01", "2019-07-01"],
        "GDPC1": ["1.5", "", ""],
    }
    assert (download.name, download.values) == ("fred:GDPC1", None)
    assert "St. Louis), downloaded on 20" in download.note


def test_alfred_gives_the_vintage_asked_for_or_none(server):
    server.answer(FRED.replace("GDPC1", "GDPC1_20140301"))
    download = fetch("fred:GDPC1@2014-03-01")
    assert server.paths == ["/graph/alfredgraph.csv?id=GDPC1&vintage_date=2014-03-01"]
    assert list(download.frame) == ["period", "GDPC1"]
    assert "as it stood on 2014-03-01" in download.note
    with pytest.raises(DataError, match="sent the vintage of 2014-03-01.*fred:GDPC1@2014-03-01"):
        fetch("fred:GDPC1@1980-01-01")
    server.answer(FRED)
    with pytest.raises(DataError, match="names no vintage"):
        fetch("fred:GDPC1@1980-01-01")
    assert len(server.cached()) == 1


def test_oecd_asks_once_for_all_countries_in_any_order(server):
    server.answer(OECD)
    download = fetch("oecd:usa+DEU+USA")
    assert download.frame.to_dict("list") == {
        "country": ["USA", "USA", "DEU", "DEU"],
        "period": ["2025-Q4", "2026-Q1"] * 2,
        "value": ["1.1", "0.5", "-0.2", "0.4"],
    }
    assert download.values == "growth"
    assert fetch("oecd:DEU,USA").frame["country"].tolist() == ["DEU", "DEU", "USA", "USA"]
    assert server.paths == [
        "/public/rest/data/OECD.SDD.NAD,DSD_NAMAIN1@DF_QNA_EXPENDITURE_GROWTH_OECD,/"
        "Q.Y.DEU+USA.S1.S1.B1GQ._Z._Z._Z.PC.L.G1.T0102?format=csvfile"
    ]


def test_a_name_stands_for_growth_and_for_a_predictor(server):
    server.answer(OECD, "DATE,NFCI\n2025-10-01,-0.5\n2026-01-01,0.25\n")
    panel = bg.read("oecd:USA+DEU", predictors={"fci": "fred:NFCI"})
    assert panel.growth.to_dict("list") == {"USA": [1.1, 0.5], "DEU": [-0.2, 0.4]}
    assert panel.units == "percent on the previous quarter"
    assert panel.predictors["fci"].tolist() == [-0.5, 0.25]
    assert sum("downloaded on" in note for note in panel.notes) == 2


def test_the_command_line(server, capsys):
    server.answer(FRED, reply(status=404))
    with pytest.raises(SystemExit, match="0"):
        main(["data", "fred:GDPC1", "--values", "gdp"])
    printed, notes = capsys.readouterr()
    growth = [float(line.split(",")[2]) for line in printed.splitlines()[1:]]
    assert (growth, "from FRED" in notes) == (pytest.approx([0.5, 2]), True)
    with pytest.raises(SystemExit, match="2"):
        main(["data", "fred:NOPE"])
    assert capsys.readouterr().err.startswith("Error: Could not download fred:NOPE")


@pytest.mark.parametrize(
    "text",
    [
        *("fred:", "fred:../x", "fred:A&id=B", "fred:A B", "fred:A\nB", "fred:ÄB", "gdp.csv"),
        *("fred:A@", "fred:A@2014", "fred:A@2014-02-30", "fred:A@20140301", "fred:" + "A" * 99),
        *("oecd:", "oecd:USA+", "oecd:USA.S1", "oecd:USA/..", "oecd:" + "+".join(["USA"] * 101)),
    ],
)
def test_a_bad_name_is_refused_before_any_request(server, text):
    with pytest.raises(OptionError):
        fetch(text)
    assert server.paths == server.cached() == []


@pytest.mark.parametrize(("source", "good"), SOURCES, ids=["fred", "oecd"])
@pytest.mark.parametrize(
    ("bad", "message", "requests"),
    [
        (reply("NoRecordsFound", 404), "answered 404.*Check the co", 1),
        (reply("Not enough key values", 422), "answered 422.*Check the co", 1),
        (reply(status=403), "answered 403", 1),
        (reply(status=204), "answered 204", 1),
        (reply(status=429), "answered 429.*Try again later", 3),
        (reply(status=429, Retry_After=3600), "a wait of 3600 seconds", 1),
        (reply(status=500), "answered 500.*Try again later", 3),
        (reply(PAGE), "a web page, not data", 1),
        (reply(""), "is empty", 1),
        (reply('{"error": "no"}'), "other columns", 1),
        (reply(FRED, Content_Length=999), "cut short", 3),
        (reply("ff\r\nabc", Content_Length=None, Transfer_Encoding="chunked"), "cut short", 3),
        (reply("x", Content_Length=10**9), "larger than 50 MB", 1),
        (lambda handler: None, "no proper reply", 3),
    ],
)
def test_a_failure_is_named_and_never_cached(server, source, good, bad, message, requests):
    server.answer(bad)
    with pytest.raises(DataError, match=f"Could not download {source[:8]}.*{message}"):
        fetch(source)
    assert (len(server.paths), server.cached()) == (requests, [])
    server.answer(good)
    assert len(fetch(source).frame) >= 3


@pytest.mark.parametrize(
    ("source", "body", "message"),
    [
        ("fred:GDP", FRED, "other columns"),
        ("fred:GDPC1", "DATE,GDPC1\n", "no values"),
        ("fred:GDPC1", "DATE,GDPC1\n2019-01-01,.\n", "no values"),
        ("fred:GDPC1", FRED + "2019-1", "not a whole table"),
        ("fred:GDPC1", FRED + "2019-07-01,1\n", "one row for each date"),
        ("fred:GDPC1", FRED + "2019-10-01,error\n", "'error' in place of a number"),
        ("oecd:USA+XXX+DEU", OECD, "sent nothing for XXX"),
        ("oecd:USA", OECD.splitlines()[0], "sent nothing for USA"),
        ("oecd:USA", OECD.replace("G1", "GY"), "not growth on the previous quarter"),
        ("oecd:USA", OECD + "x,9,G1,2026-Q1,USA\n", "one row for each country and quarter"),
        ("oecd:USA", OECD + "x,9,G1,2026,USA\n", "one row for each country and quarter"),
    ],
)
def test_a_table_of_something_else_is_refused(server, source, body, message):
    server.answer(body)
    with pytest.raises(DataError, match=message):
        fetch(source)
    assert server.cached() == []


def test_retries_back_off_and_honour_retry_after(server, monkeypatch):
    monkeypatch.setenv("BAYESGAR_CACHE_HOURS", "0")
    server.answer(reply(status=500), reply(status=503, Retry_After="soon"), FRED)
    fetch("fred:GDPC1")
    server.answer(reply(status=429, Retry_After=7), FRED)
    fetch("fred:GDPC1")
    assert server.pauses == [1, 2, 7]
    transfer.time.time = lambda: 1e9
    server.answer(reply(status=429, Retry_After=email.utils.formatdate(1e9 + 12)), FRED)
    fetch("fred:GDPC1")
    assert server.pauses[3:] == [12]


def test_a_silent_server_times_out(server, monkeypatch):
    monkeypatch.setattr(transfer, "SILENCE_SECONDS", 0.05)
    server.answer(lambda handler: server.ended.wait())
    with pytest.raises(DataError, match="did not answer in time"):
        fetch("fred:GDPC1")


@pytest.mark.parametrize(
    ("limit", "message"), [("REPLY_SECONDS", "in time"), ("LARGEST_REPLY_BYTES", "larger than")]
)
def test_an_endless_reply_is_stopped(server, monkeypatch, limit, message):
    def endless(handler):
        reply(Content_Length=None)(handler)
        while not server.ended.wait(0.005):
            handler.wfile.write(b"1")

    monkeypatch.setattr(transfer, limit, 0.02)
    server.answer(endless)
    with pytest.raises(DataError, match=message):
        fetch("fred:GDPC1")


def test_a_refused_connection(server, monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("BAYESGAR_FRED_URL", f"http://127.0.0.1:{deaf.getsockname()[1]}")
        with pytest.raises(DataError, match="connection failed.*download the file yourself"):
            fetch("fred:GDPC1")


def test_redirects_stay_on_the_web(server):
    server.answer(reply(status=302, Location="/moved"), FRED)
    assert len(fetch("fred:GDPC1").frame) == 3
    server.answer(reply(status=302, Location=server.address.replace("http", "ftp")))
    with pytest.raises(DataError, match="insecure address"):
        fetch("fred:OTHER")


def test_the_cache_is_used_for_its_lifetime(server, monkeypatch):
    def last_value():
        return fetch("fred:GDPC1").frame.iat[-1, 1]

    server.answer(FRED, FRED.replace("20502", "2"), FRED.replace("20502", "3"))
    assert [last_value(), last_value()] == ["20502", "20502"]
    for hours, expected in ((23, "20502"), (25, "2")):
        then = datetime.datetime.now(datetime.UTC) - datetime.timedelta(hours=hours)
        server.backdate(downloaded=then.isoformat())
        assert last_value() == expected
    server.backdate()
    monkeypatch.setenv("BAYESGAR_CACHE_HOURS", "inf")
    assert fetch("fred:GDPC1").note.endswith("downloaded on 2020-02-03.")
    monkeypatch.setenv("BAYESGAR_CACHE_HOURS", "0")
    assert last_value() == "3"
    monkeypatch.setenv("BAYESGAR_CACHE_HOURS", "-1")
    with pytest.raises(OptionError, match="BAYESGAR_CACHE_HOURS is '-1'"):
        last_value()


@pytest.mark.parametrize("bad", [reply(status=500), reply(status=429), reply(PAGE)])
def test_a_stale_copy_stands_in_with_its_date(server, bad):
    server.answer(FRED, bad)
    first = fetch("fred:GDPC1")
    server.backdate()
    before = server.cached()[0].read_bytes()
    with pytest.warns(DataWarning, match="Could not download.*Using the copy of 2020-02-03"):
        stale = fetch("fred:GDPC1")
    assert stale.frame.equals(first.frame)
    assert "2020-02-03" in stale.note
    assert [path.read_bytes() for path in server.cached()] == [before]
    server.answer(reply(status=404))
    with pytest.raises(DataError, match="404"):
        fetch("fred:GDPC1")


@pytest.mark.parametrize("damage", [{"text": PAGE}, {"format_version": 2}, {"downloaded": 3}, None])
def test_a_damaged_copy_is_replaced(server, monkeypatch, damage):
    monkeypatch.setenv("BAYESGAR_CACHE_HOURS", "inf")
    server.answer(FRED)
    fetch("fred:GDPC1")
    server.backdate(**damage) if damage else server.cached()[0].write_bytes(b"\xff{")
    assert len(fetch("fred:GDPC1").frame) == len(fetch("fred:GDPC1").frame) == 3
    assert len(server.paths) == 2


def test_a_mirror_has_its_own_copy(server, monkeypatch):
    server.answer(FRED)
    fetch("fred:GDPC1")
    monkeypatch.setenv("BAYESGAR_FRED_URL", f"{server.address}/mirror/")
    fetch("fred:GDPC1")
    assert server.paths[1:] == ["/mirror/graph/fredgraph.csv?id=GDPC1"]


def test_an_unwritable_cache_costs_only_a_warning(server):
    server.cache.write_text("a file")
    server.answer(FRED)
    with pytest.warns(DataWarning, match="Set BAYESGAR_CACHE_DIR"):
        assert len(fetch("fred:GDPC1").frame) == 3
