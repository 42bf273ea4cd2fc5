"""OpenAlex, ROR, Zenodo and Crossref on loopback, serving the sample and playing faults on request."""

import hashlib
import io
import json
import re
import threading
import time
import zipfile
from collections import Counter
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

from funder41_pipeline.sources.references.bundled import RESOURCES

SAMPLE = RESOURCES / "sample"
KEY = "a-secret-key"
INSTITUTION = "I0000000001"


def sample_records(entity):
    (part,) = SAMPLE.glob(f"openalex/data/jsonl/{entity}/*/*")
    return [json.loads(line) for line in part.read_text(encoding="utf-8").splitlines()]


def short(address):
    return address.rpartition("/")[2]


class Services:
    def __init__(self):
        self.works, self.institutions = sample_records("works"), sample_records("institutions")
        self.funders = {short(funder["id"]): funder for funder in sample_records("funders")}
        self.awards = sample_records("awards")
        self.ror = json.loads((SAMPLE / "ror.json").read_bytes())
        self.crossref = (SAMPLE / "crossref.rdf").read_bytes()
        self.merged, self.down, self.requests = {}, set(), []
        self.fail_every = self.cut_every = self.partial_every = self.latency = 0
        self.budget, self.wrong_checksum, self.flags_partial = 10_000, False, True
        self.publish_dump(self.ror)
        self._lock, self._lists = threading.Lock(), 0
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _handler(self))
        self.base = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()

    def stop(self):
        self._server.shutdown()
        self._server.server_close()

    @property
    def flags(self):
        return [
            *("--openalex", f"{self.base}/openalex", "--ror-dump", f"{self.base}/zenodo/record"),
            *("--ror-api", f"{self.base}/ror", "--crossref", f"{self.base}/crossref/registry.rdf"),
        ]

    def publish_dump(self, records):
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            archive.writestr("v2.0-ror-data.json", json.dumps(records))
        self.dump = buffer.getvalue()

    def multiply_works(self, copies):
        self.works = [{**work, "id": f"{work['id']}{copy:03}"} for copy in range(copies) for work in self.works]

    def asked(self, part):
        return [path for path, _ in self.requests if part in path]

    def answer(self, target, headers):
        """Status, body, and whether to cut the body short."""
        time.sleep(self.latency)
        url = urlsplit(target)
        service, _, path = url.path[1:].partition("/")
        with self._lock:
            self.requests.append((target, dict(headers)))
            turn = len(self.requests)
            if self.down & {service, url.path[1:]} or (self.fail_every and turn % self.fail_every == 0):
                return 503, b"Unavailable", False
            status, body = getattr(self, f"_{service}")(path, dict(parse_qsl(url.query)), headers)
            return status, body, bool(self.cut_every) and turn % self.cut_every == 0

    def _zenodo(self, path, query, headers):
        if path == "content":
            return 200, self.dump
        md5 = hashlib.md5(b"" if self.wrong_checksum else self.dump).hexdigest()
        links = {"self": f"{self.base}/zenodo/content"}
        return 200, {"files": [{"key": "v2.0-ror-data.zip", "checksum": f"md5:{md5}", "links": links}]}

    def _crossref(self, path, query, headers):
        return (304, b"") if headers.get("If-None-Match") == _etag(self.crossref) else (200, self.crossref)

    def _ror(self, path, query, headers):
        if "query.advanced" not in query:
            return next(((200, record) for record in self.ror if short(record["id"]) == short(path)), (404, {}))
        terms = set(re.findall(r"\w{9,}", query["query.advanced"]))
        ids = lambda record: {short(record["id"]), *(one for ids in record["external_ids"] for one in ids["all"])}  # noqa: E731
        items = [record for record in self.ror if terms & ids(record)]
        return 200, {"number_of_results": len(items), "items": items}

    def _openalex(self, path, query, headers):
        key = headers.get("Authorization", "").removeprefix("Bearer ")
        if key not in ("", KEY) or (not key and query.get("cursor", "*") != "*"):
            return 401, {"error": "Invalid or missing API key", "message": f"{key} is not known"}
        entity, _, wanted = path.partition("/")
        if wanted:
            records = {"funders": self.funders.values(), "awards": self.awards}.get(entity, self.institutions)
            wanted = self.merged.get(wanted, wanted).removeprefix("ror:")
            found = (one for one in records if wanted in (short(one["id"]), short(one.get("ror", ""))))
            return next(((200, record) for record in found), (404, b"Not found"))
        if self.budget <= 0:
            return 429, {"error": "Rate limit exceeded", "reason": "daily_budget"}
        self.budget -= 1
        filters = {
            name: value.split("|") for name, _, value in (c.partition(":") for c in query.get("filter", "").split(","))
        }
        return 200, self._page(getattr(self, f"_list_{entity}")(filters, query), query)

    def _list_institutions(self, filters, query):
        if "ror" in filters:
            return [one for one in self.institutions if one.get("ror") in filters["ror"]]
        return [one for one in self.institutions if query["search"].lower() in one["display_name"].lower()]

    def _list_funders(self, filters, query):
        return [self.funders[one] for one in filters["ids.openalex"] if one in self.funders and one not in self.merged]

    def _list_awards(self, filters, query):
        if "id" in filters:
            return [award for award in self.awards if award["id"] in filters["id"]]
        ((field, wanted),) = filters.items()

        def recipients(award):
            bodies = award.get("institution_awarded") or ()
            return {short(one) for body in bodies for one in (body["lineage"] if "lineage" in field else [body["id"]])}

        return [award for award in self.awards if recipients(award) & set(wanted)]

    def _list_works(self, filters, query):
        def belongs(institution):
            if "institutions.id" in filters:
                return short(institution["id"]) in filters["institutions.id"]
            return set(map(short, institution["lineage"])) & set(filters["authorships.institutions.lineage"])

        if "publication_year" not in filters:
            return self.works
        first, _, last = filters["publication_year"][0].partition("-")
        return [
            work
            for work in self.works
            if int(first) <= work["publication_year"] <= int(last or first)
            and any(belongs(one) for author in work["authorships"] for one in author["institutions"])
        ]

    def _page(self, rows, query):
        if "group_by" in query:
            years = Counter(str(row["publication_year"]) for row in rows)
            groups = [{"key": year, "count": count} for year, count in years.items()]
            return {"meta": {"count": len(rows)}, "results": [], "group_by": groups}
        size, self._lists = int(query["per_page"]), self._lists + 1
        start = int(query["cursor"].replace("*", "0")) if "cursor" in query else (int(query.get("page", 1)) - 1) * size
        meta = {"count": len(rows), "next_cursor": str(start + size) if start + size < len(rows) else None}
        if self.partial_every and self._lists % self.partial_every == 0:
            meta = {"count": start + 1, "next_cursor": None} | ({"timed_out": True} if self.flags_partial else {})
            return {"meta": meta, "results": rows[start:][:1]}
        return {"meta": meta, "results": rows[start : start + size]}


def _etag(body):
    return f'"{hashlib.md5(body).hexdigest()}"'


def _handler(services):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status, body, is_cut = services.answer(self.path, self.headers)
            body = body if isinstance(body, bytes) else json.dumps(body).encode()
            self.send_response(status)
            self.send_header("Content-Length", str(len(body)))
            self.send_header("ETag", _etag(body))
            self.send_header("X-RateLimit-Remaining", str(services.budget))
            if status == 429:
                self.send_header("Retry-After", "40000")
            self.end_headers()
            self.wfile.write(body[: len(body) // 2] if is_cut else body)

        def log_message(self, *_):
            pass

    return Handler
