"""Online sources, against a local server that replies as the publishers are documented to."""

import datetime
import email.utils
import hashlib
import json
import os
import socket
import sys

import numpy as np
import pandas as pd
import pytest

import bayesgar as bg
from bayesgar.cli import main
from bayesgar.data.online import transfer
from bayesgar.data.online.publishers import ADDRESSES, fetch, is_online
from bayesgar.errors import DataError, DataWarning, OptionError
from tests.data.local_server import FRED, OECD, PAGE, reply, serving

SOURCES = [("fred:GDPC1", FRED), ("oecd:USA+DEU", OECD)]


@pytest.fixture
def server(monkeypatch, tmp_path):
    with serving(monkeypatch, tmp_path) as server:
        yield server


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
    with pytest.raises(DataError, match=f"Could not download {source[:8]}.*{message}") as caught:
        fetch(source)
    assert str(caught.value).endswith(f" {server.address}{server.paths[0]}")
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
    with pytest.raises(DataError, match=message) as caught:
        fetch(source)
    assert str(caught.value).endswith(f" {server.address}{server.paths[0]}")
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
    with pytest.warns(
        DataWarning, match="Could not download.*Using the copy of 2020-02-03"
    ) as told:
        stale = fetch("fred:GDPC1")
    assert str(told[0].message).endswith(f" {server.address}{server.paths[0]}")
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
    server.cache.write_text("a file", encoding="utf-8")
    server.answer(FRED)
    with pytest.warns(DataWarning, match="Set BAYESGAR_CACHE_DIR"):
        assert len(fetch("fred:GDPC1").frame) == 3


def test_only_the_oecd_is_told_our_name(server):
    server.answer(FRED, FRED.replace("GDPC1", "GDPC1_20140301"), OECD)
    for source in ("fred:GDPC1", "fred:GDPC1@2014-03-01", "oecd:USA"):
        fetch(source)
    urllibs = "Python-urllib/{}.{}".format(*sys.version_info)
    agents = [headers["User-Agent"] for headers in server.headers]
    assert agents == [urllibs, urllibs, f"bayesgar/{bg.__version__}"]


def test_a_challenge_page_is_left_to_the_browser(server):
    server.answer(reply("<html><title>Just a moment...</title>", 403, Cf_Mitigated="challenge"))
    with pytest.raises(DataError, match="403.*challenge page.*in a browser.*--values growth"):
        fetch("oecd:USA+DEU")


def test_a_copy_from_when_the_address_named_a_version_is_used_until_renewed(server, monkeypatch):
    address = (
        f"{server.address}/public/rest/data/OECD.SDD.NAD,DSD_NAMAIN1@DF_QNA_EXPENDITURE_GROWTH_OECD"
        ",1.1/Q.Y.DEU+USA.S1.S1.B1GQ._Z._Z._Z.PC.L.G1.T0102?format=csvfile"
    )
    record = {"format_version": 1, "downloaded": "2020-02-03T04:05:06+00:00", "text": OECD}
    server.cache.mkdir()
    name = hashlib.sha256(address.encode()).hexdigest()[:32]
    (server.cache / f"{name}.json").write_text(json.dumps(record), encoding="utf-8")

    def first_value(hours):
        monkeypatch.setenv("BAYESGAR_CACHE_HOURS", hours)
        return fetch("oecd:USA+DEU").frame["value"][0]

    assert (first_value("inf"), server.paths) == ("1.1", [])
    server.answer(reply(status=403), OECD.replace("1.1,", "1.2,"))
    with pytest.warns(DataWarning, match="Using the copy of 2020-02-03"):
        assert first_value("24") == "1.1"
    assert [first_value("24"), first_value("inf"), len(server.paths)] == ["1.2", "1.2", 2]


QUARTERS = pd.period_range("2000Q1", "2013Q4", freq="Q")
GROWTH = np.random.default_rng(0).normal(0.5, 0.7, (len(QUARTERS), 2)).round(3)


def as_fred_sends(column):
    levels = 9000 * np.cumprod(1 + GROWTH[:, 0] / 100)
    rows = (f"{x.start_time:%Y-%m-%d},{y:.3f}\n" for x, y in zip(QUARTERS, levels, strict=True))
    return f"observation_date,{column}\n" + "".join(rows)


def as_the_oecd_sends(*countries):
    header = (
        "DATAFLOW,FREQ,ADJUSTMENT,REF_AREA,SECTOR,COUNTERPART_SECTOR,TRANSACTION,INSTR_ASSET,"
        "ACTIVITY,EXPENDITURE,UNIT_MEASURE,PRICE_BASE,TRANSFORMATION,TABLE_IDENTIFIER,TIME_PERIOD,"
        "OBS_VALUE,REF_YEAR_PRICE,BASE_PER,CONF_STATUS,DECIMALS,OBS_STATUS,UNIT_MULT,CURRENCY\n"
    )
    rows = [
        f"OECD.SDD.NAD:DSD_NAMAIN1@DF_QNA_EXPENDITURE_GROWTH_OECD(2.0),Q,Y,{country},S1,S1,B1GQ,_Z,"
        f"_Z,_Z,PC,L,G1,T0102,{x.year}-Q{x.quarter},{GROWTH[i, j]},,,F,2,{'AP'[i > 50]},0,_Z\n"
        for j, country in enumerate(countries)
        for i, x in enumerate(QUARTERS)
    ]
    return header + "".join(np.random.default_rng(0).permutation(rows))


@pytest.mark.parametrize(
    ("source", "body", "options"),
    [
        ("fred:GDPC1", as_fred_sends("GDPC1"), {}),
        ("fred:GDPC1@2014-03-01", as_fred_sends("GDPC1_20140301"), {}),
        ("oecd:USA", as_the_oecd_sends("USA"), {"values": "growth"}),
        ("oecd:USA+DEU", as_the_oecd_sends("USA", "DEU"), {"values": "growth"}),
    ],
    ids=["fred", "alfred", "one country", "two"],
)
def test_the_file_from_a_browser_gives_what_the_download_would(
    server, tmp_path, source, body, options
):
    server.answer(body)
    file = tmp_path / "saved.csv"
    file.write_text(body, encoding="utf-8")
    downloaded, saved = bg.read(source), bg.read(file, **options)
    assert (saved.units, saved.periods[-1]) == (downloaded.units, QUARTERS[-1])
    np.testing.assert_array_equal(
        saved.growth.sort_index(axis=1), downloaded.growth.sort_index(axis=1)
    )
    if source.startswith("fred:"):
        first, second = (bg.read(source, predictors={"x": x}) for x in (source, file))
        pd.testing.assert_series_equal(first.predictors["x"], second.predictors["x"])
