"""A mock Azure blob container on loopback, and synthetic files to publish in it."""

import base64
import hashlib
import itertools
import json
import threading
from collections import defaultdict
from contextlib import contextmanager
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit
from xml.sax.saxutils import escape

ROOT = "Datasets/Wholesale/DispatchAndPricing/"
LISTING = "listing"


class BlobServer(ThreadingHTTPServer):
    """`faults[name]` holds what goes wrong with the next requests for a file, or for LISTING.

    A fault is an HTTP status, the name of a way to spoil the body, or a function to call first.
    `prefixes` holds what each listing asked for. A name is under ROOT, unless it starts with /.
    """

    page_size = 3

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/publicdata"
        self.files, self.faults, self.requests = {}, defaultdict(list), []
        self.prefixes = []
        self.closing, self._versions = threading.Event(), itertools.count(1)

    def publish(self, name, body):
        self.files[name] = (
            body if isinstance(body, bytes) else body.encode(),
            next(self._versions),
        )

    def downloaded(self):
        """The files asked for since the last call."""
        names, self.requests = [name for name in self.requests if name != LISTING], []
        return [name.rpartition("/")[2] for name in names]

    def workspace(self, folder, settings="", **download):
        """A folder whose benmore.toml names this server."""
        lines = [
            f"{key} = {json.dumps(value)}" for key, value in ({"url": self.url} | download).items()
        ]
        folder.mkdir(exist_ok=True)
        (folder / "benmore.toml").write_text("\n".join([settings, "[download]", *lines]))
        return folder

    def page(self, prefix, marker):
        if not marker:
            self.prefixes.append(prefix.removeprefix(ROOT))
        own = {name[1:] if name.startswith("/") else ROOT + name: name for name in self.files}
        names = sorted(name for name in own if name.startswith(prefix))
        names = [name for name in names if name >= base64.b64decode(marker).decode()]
        entries = []
        for name in names[: self.page_size]:
            body, version = self.files[own[name]]
            entries.append(
                f"<Blob><Name>{escape(name)}</Name><Properties>"
                f"<Last-Modified>{formatdate(1.7e9 + version, usegmt=True)}</Last-Modified>"
                f"<Etag>0x8D{version}</Etag><Content-Length>{len(body)}</Content-Length>"
                "<BlobType>BlockBlob</BlobType></Properties></Blob>"
            )
        following = base64.b64encode("".join(names[self.page_size :][:1]).encode()).decode()
        return (
            '\ufeff<?xml version="1.0" encoding="utf-8"?><EnumerationResults>'
            f"<Blobs>{''.join(entries)}</Blobs><NextMarker>{following}</NextMarker>"
            "</EnumerationResults>"
        ).encode()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, url = self.server, urlsplit(self.path)
        query = dict(parse_qsl(url.query))
        kind = (url.path, query.get("restype"), query.get("comp"))
        is_listing = kind == ("/publicdata", "container", "list")
        path = unquote(url.path).removeprefix("/publicdata")
        name = LISTING if is_listing else path.removeprefix(f"/{ROOT}")
        server.requests.append(name)
        fault = server.faults[name].pop(0) if server.faults[name] else None
        if callable(fault):
            fault()
        if isinstance(fault, int):
            self._answer(fault, b"<Error/>", {"Retry-After": 7, "Location": f"{server.url}/moved"})
        elif fault == "web page":
            self._answer(200, b"<html><body>Please sign in</body></html>")
        elif is_listing:
            marker = "" if fault == "first page" else query.get("marker", "")
            self._answer(200, server.page(query["prefix"], marker), fault=fault)
        elif name in server.files:
            body, version = server.files[name]
            checksum = base64.b64encode(hashlib.md5(body).digest()).decode()
            self._answer(200, body, {"ETag": f'"0x8D{version}"', "Content-MD5": checksum}, fault)
        else:
            self._answer(404, b"<Error><Code>BlobNotFound</Code></Error>")

    def _answer(self, status, body, headers=None, fault=None):
        self.send_response(status)
        for name, value in ({"Content-Length": len(body)} | (headers or {})).items():
            self.send_header(name, str(value))
        self.end_headers()
        if fault in ("cut", "stall"):
            body = body[: len(body) // 2]
        self.wfile.write(body[::-1] if fault == "garbled" else body)
        if fault == "stall":
            self.server.closing.wait()

    def log_message(self, *_):
        pass


@contextmanager
def serving():
    with BlobServer() as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.closing.set()
            server.shutdown()


def prices_csv(day, periods=(1,), **prices):
    rows = [f"{day},{n},{node},{price}\n" for node, price in prices.items() for n in periods]
    return "TradingDate,TradingPeriod,PointOfConnection,DollarsPerMegawattHour\n" + "".join(rows)


def reserve_csv(day, periods=(1,), **prices):
    """Each island has its prices of FIR and SIR."""
    rows = [f"{day},{n},{at},{fir},{sir}\n" for at, (fir, sir) in prices.items() for n in periods]
    header = "TradingDate,TradingPeriod,Island,FIRDollarsPerMegawattHour,SIRDollarsPerMegawattHour"
    return f"{header}\n{''.join(rows)}"
