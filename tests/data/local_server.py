"""A server on 127.0.0.1 that plays a publisher or a proxy. It forwards nothing."""

import json
import os
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

from bayesgar.data.online import proxies, transfer
from bayesgar.data.online.publishers import ADDRESSES

FRED = "observation_date,GDPC1\n2019-01-01,20000\n2019-04-01,20100\n2019-07-01,20502\n"
OECD = (
    "DATAFLOW,OBS_VALUE,TRANSFORMATION,TIME_PERIOD,REF_AREA\n"
    '"a,b",0.4,G1,2026-Q1,DEU\n"a,b",-0.2,G1,2025-Q4,DEU\n'
    '"a,b",0.5,G1,2026-Q1,USA\n"a,b",1.1,G1,2025-Q4,USA\n'
)
PAGE = "\n<!DOCTYPE html><html><body>Down for maintenance</body></html>"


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
        self.server.headers.append(self.headers)
        replies = self.server.replies
        (replies.pop(0) if len(replies) > 1 else replies[0])(self)

    do_CONNECT = do_GET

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
        record = json.loads(path.read_text(encoding="utf-8")) | {
            "downloaded": "2020-02-03T04:05:06+00:00"
        }
        path.write_text(json.dumps(record | changes), encoding="utf-8")


@contextmanager
def serving(monkeypatch, tmp_path):
    with Server(("127.0.0.1", 0), Handler) as server:
        server.paths, server.headers, server.pauses = [], [], []
        server.cache = tmp_path / "cache"
        server.address, server.ended = f"http://127.0.0.1:{server.server_port}", threading.Event()
        for variable in ADDRESSES:
            monkeypatch.setenv(variable, server.address)
        monkeypatch.setenv("BAYESGAR_CACHE_DIR", str(server.cache))
        for variable in [name for name in os.environ if name.lower().endswith("_proxy")]:
            monkeypatch.delenv(variable)
        monkeypatch.setenv("no_proxy", "*")
        monkeypatch.setattr(proxies, "_refusals", set())
        clock = SimpleNamespace(
            sleep=server.pauses.append, monotonic=time.monotonic, time=time.time
        )
        monkeypatch.setattr(transfer, "time", clock)
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield server
        finally:
            server.ended.set()
            server.shutdown()
