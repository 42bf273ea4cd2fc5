"""Esploro's assets API on loopback. Where nobody knows what a write does, it takes the most harmful course."""

import csv
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit
from xml.etree import ElementTree

from funder41_pipeline_tests.services import SAMPLE

KEY, SANDBOX_KEY, READ_ONLY_KEY = "production-key", "sandbox-key", "read-only-key"
NSF = "National Science Foundation (United States, Alexandria) - NSF"
NIH = "National Institutes of Health (United States, Bethesda) - NIH"
NIGMS = "National Institute of General Medical Sciences (United States, Bethesda) - NIGMS"
WELLCOME = "Wellcome Trust (United Kingdom, London)"
# In place of an answer: none comes. A write then lands only when the test says so.
LATE = ("late",)


def asset_of(work):
    """Sixteen digits, which is more than a spreadsheet keeps."""
    return f"99{work:04}0000001921"


def fault(status, code):
    return status, f"<web_service_result><errorCode>{code}</errorCode></web_service_result>"


class Esploro:
    """A grant is a number and a funder's name. A link goes to the first grant with the number."""

    def __init__(self):
        self.dois = {asset_of(work): f"10.5555/SAMPLE.{work}" for work in range(1, 46)}
        self.grants, self.links = [], {asset: [] for asset in self.dois}
        self.requests, self.writes, self.budget = [], [], 10_000
        self.unknown, self.empty_clears = "create", False
        # Each is called with the asset's id, and may return an answer to send instead.
        self.before_write = self.after_write = lambda asset: None
        self.instead, self.more = None, {}
        # Called with the assets of each reading; the ids that have been deleted; the writes that have yet to land.
        self.before_read, self.deleted, self._late = lambda assets: None, set(), []
        self._lock = threading.Lock()
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _handler(self))
        self.address = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()

    def stop(self):
        self._server.shutdown()
        self._server.server_close()

    def load(self, xml):
        with (SAMPLE / "registry.csv").open(encoding="utf-8", newline="") as file:
            names = {row["Code"]: row["Name"] for row in csv.DictReader(file)}
        loaded = [
            (grant.findtext("grantId"), names[grant.findtext("funderCode")]) for grant in ElementTree.fromstring(xml)
        ]
        self.grants += [grant for grant in loaded if grant not in self.grants]

    def export(self, path):
        with path.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows([("Grant ID", "Grant Funder"), *self.grants])
        return path

    def unlink(self, asset, number):
        self.links[asset] = [grant for grant in self.links[asset] if grant[0] != number]

    def delete(self, number):
        self.grants = [grant for grant in self.grants if grant[0] != number]
        for asset in self.links:
            self.unlink(asset, number)

    def land_late_writes(self):
        with self._lock:
            while self._late:
                self._write(*self._late.pop(0))

    def numbers(self, work):
        return [number for number, _ in self.links[asset_of(work)]]

    def all_links(self):
        return {asset: list(grants) for asset, grants in self.links.items() if grants}

    def answer(self, method, target, headers, body):
        url = urlsplit(target)
        wanted, query = unquote(url.path).removeprefix("/esploro/v1/assets").strip("/"), dict(parse_qsl(url.query))
        with self._lock:
            self.requests.append((method, target))
            keys = (KEY, SANDBOX_KEY) if method == "POST" else (KEY, SANDBOX_KEY, READ_ONLY_KEY)
            if headers.get("Authorization", "").removeprefix("apikey ") not in keys:
                return fault(400, "UNAUTHORIZED")
            if len(self.requests) > self.budget:
                return fault(429, "DAILY_THRESHOLD")
            if self.instead or wanted == "test":
                return self.instead or (200, "OK")
            if self.deleted.intersection(wanted.split(",")):
                return fault(400, "402712")
            if method == "POST":
                write = (wanted, query["action"], json.loads(body))
                if (instead := self.before_write(wanted)) is LATE:
                    self._late.append(write)
                return instead or self._write(*write)
            dois = query.get("doi", "").lower().split(",")
            found = [asset for asset, doi in self.dois.items() if asset in wanted.split(",") or doi.lower() in dois]
            found = [asset for asset in found if asset not in self.deleted]
            return self.before_read(found) or self._page(
                found, int(query.get("offset", 0)), int(query.get("limit", 10))
            )

    def _write(self, asset, action, body):
        grants = []
        for entry in body["records"][0]["fundingreferenceList"]:
            held = [grant for grant in self.grants if grant[0] == entry["awardnumber"]]
            if not held and self.unknown == "refuse":
                return fault(400, "401711")
            if not held and self.unknown == "create":
                self.grants += (held := [(entry["awardnumber"], "")])
            grants += held[:1]
        self.writes.append(asset)
        if action == "add":
            self.links[asset] += grants
        elif grants or self.empty_clears:
            self.links[asset] = grants
        return self.after_write(asset) or self._page([asset], 0, 1)

    def _page(self, assets, offset, limit):
        records = [
            {
                "originalRepository": {"assetId": asset},
                "identifier.doi": self.dois[asset],
                "identifier.uri": f"https://esploro.example/outputs/{asset}",
                "fundingreferenceList": [
                    {"fundername": name, "awardnumber": n} | self.more for n, name in self.links[asset]
                ],
            }
            for asset in assets[offset : offset + limit]
        ]
        return 200, json.dumps({"totalRecordCount": len(assets), **({"records": records} if records else {})})


def _handler(esploro):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            if (answer := esploro.answer(self.command, self.path, self.headers, body)) is LATE:
                # No answer, until the client has given up and gone.
                self.rfile.read(1)
                return
            status, text, *headers = answer
            self.send_response(status)
            for name, value in [("Content-Length", len(text.encode())), *headers]:
                self.send_header(name, str(value))
            self.end_headers()
            self.wfile.write(text.encode())

        do_POST = do_GET

        def log_message(self, *_):
            pass

    return Handler
