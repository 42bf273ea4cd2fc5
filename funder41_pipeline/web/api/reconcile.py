"""Reconciliation Service API 0.2, so that OpenRefine can turn funder names into 41 codes."""

import logging
import re
from typing import Annotated, Any
from urllib.parse import unquote, urlencode

from fastapi import APIRouter, Form, HTTPException, Query, Request
from fastapi.responses import HTMLResponse
from pydantic import BaseModel, Field, TypeAdapter, ValidationError

from funder41_pipeline.outputs.rendering import templates_of
from funder41_pipeline.records import Funder, Option, RegistryRow
from funder41_pipeline.sources.references import bundled
from funder41_pipeline.text.resolver import MAX_TEXT_LENGTH, Resolver
from funder41_pipeline.text.weighing import Kind
from funder41_pipeline.web.api.entities import MAX_BATCH
from funder41_pipeline.web.state import Server, ServerDependency

log = logging.getLogger(__name__)

router = APIRouter(prefix="/reconcile", tags=["Reconciliation"])

FUNDER_TYPE = {"id": "funder", "name": "Funder"}
COUNTRY_PROPERTY = {"id": "country", "name": "Country"}
SUGGESTIONS = 10
# Free text has more ways to mislead than a bare name, so only a near-certain reading is accepted unseen.
_CERTAIN = 90
_LONGEST_QUOTE = 200
_PREVIEW = templates_of(__package__).get_template("preview.html")
_ID_TO_THE_END = re.compile(r"(?:^|&)id=(.*)")

Json = dict[str, Any]


class _Property(BaseModel):
    pid: str
    v: Any


class _Query(BaseModel):
    query: str | None = None
    limit: int | None = Field(None, ge=0)
    properties: list[_Property] | None = None

    @property
    def countries(self) -> list[str]:
        """As they were written. A value may be text, an {id, name} object, or a list of either."""
        given = [detail.v for detail in self.properties or [] if detail.pid == COUNTRY_PROPERTY["id"]]
        values = [value for entry in given for value in (entry if isinstance(entry, list) else [entry])]
        texts = (
            text
            for entry in values
            for text in ((entry.get("name"), entry.get("id")) if isinstance(entry, dict) else [entry])
        )
        return [str(text)[:_LONGEST_QUOTE] for text in texts if text is not None and str(text).strip()]

    @property
    def country(self) -> str:
        return next(filter(None, map(bundled.country_code, self.countries)), "")


_BATCH = TypeAdapter(dict[str, _Query])


@router.get("")
def manifest_or_queries(server: ServerDependency, request: Request, queries: str | None = None) -> Json:
    """The service manifest; with `queries`, the same as POST."""
    if queries is not None:
        return _answer(server, queries)
    base = str(request.base_url) + "reconcile"
    token = f"?{urlencode({'token': request.query_params['token']})}" if "token" in request.query_params else ""
    page = f"{base}/preview{token}{'&' if token else '?'}id={{{{id}}}}"
    return {
        "versions": ["0.2"],
        "name": "funder41: Esploro's 41 codes",
        "identifierSpace": f"{base}/preview?id=",
        "schemaSpace": base,
        "defaultTypes": [FUNDER_TYPE],
        "batchSize": MAX_BATCH,
        "view": {"url": page},
        "preview": {"url": page, "width": 420, "height": 110},
        "suggest": {
            what: {"service_url": base, "service_path": f"/suggest/{what}{token}"} for what in ("entity", "property")
        },
    }


@router.post("")
def reconcile(server: ServerDependency, queries: Annotated[str, Form()]) -> Json:
    """`queries` is a JSON object of queries under keys of the caller's choosing."""
    return _answer(server, queries)


@router.get("/suggest/entity")
def suggest_rows(
    server: ServerDependency,
    prefix: Annotated[str, Query(max_length=MAX_TEXT_LENGTH)] = "",
    cursor: Annotated[int, Query(ge=0, le=1_000)] = 0,
) -> Json:
    rows = server.newest().search.find(prefix, cursor + SUGGESTIONS)[cursor:]
    return {"result": [{"id": row.code, "name": row.name, "description": row.registry_name} for row in rows]}


@router.get("/suggest/property")
def suggest_properties(prefix: str = "") -> Json:
    return {"result": [COUNTRY_PROPERTY] if COUNTRY_PROPERTY["id"].startswith(prefix.lower()) else []}


@router.get("/preview", response_class=HTMLResponse)
def preview(server: ServerDependency, request: Request, code: Annotated[str, Query(alias="id")]) -> HTMLResponse:
    """OpenRefine leaves a code's &, + and # unescaped, so `id` may run to the end of the address."""
    rows = server.newest().resolver.index.rows
    tail = _ID_TO_THE_END.search(request.scope["query_string"].decode(errors="replace"))
    written = unquote(tail[1]) if tail else code
    # In "id=A&M", what follows the & is no parameter, and the code A would be another body's.
    is_cut = tail and any(piece and "=" not in piece for piece in tail[1].split("&")[1:])
    for start in (written,) if is_cut else (written, code):
        # A browser keeps what follows a # to itself, so the page holds every row that may be meant.
        endings = {known[len(start) + 1 :]: row for known, row in rows.items() if known.startswith(f"{start}#")}
        if start in rows or endings:
            return HTMLResponse(_PREVIEW.render(exact=rows.get(start), endings=endings))
    raise HTTPException(404, f"The registry has no code “{written[:_LONGEST_QUOTE]}”.")


def _answer(server: Server, queries: str) -> Json:
    try:
        batch = _BATCH.validate_json(queries)
    except ValidationError as error:
        first = error.errors()[0]
        raise HTTPException(400, f"{'.'.join(map(str, ('queries', *first['loc'])))}: {first['msg']}") from None
    if len(batch) > MAX_BATCH:
        raise HTTPException(413, f"queries: a batch holds at most {MAX_BATCH:,}")
    if empty := [key for key, query in batch.items() if query.query is None and not query.properties]:
        raise HTTPException(400, f"queries.{empty[0]}: needs a query or properties")
    loaded = server.newest()
    resolver = loaded.resolver.heeding(server.matches(loaded).values())
    answers = {key: _answer_one(query, resolver) for key, query in batch.items()}
    # OpenRefine does not show a query's warning.
    for warning in dict.fromkeys(answer["warning"] for answer in answers.values() if "warning" in answer):
        log.warning("%s", warning)
    return answers


def _answer_one(query: _Query, resolver: Resolver) -> Json:
    """A fault in one cell is told in its own answer, since an error would fail the whole batch."""
    if len(query.query or "") > MAX_TEXT_LENGTH:
        return {
            "result": [],
            "warning": f"A cell is longer than the limit of {MAX_TEXT_LENGTH:,} characters: split it.",
        }
    found = _candidates(query, resolver)[: SUGGESTIONS if query.limit is None else query.limit]
    if query.country or not query.countries:
        return {"result": found}
    warning = (
        f"The country “{' '.join(query.countries[0].split())}” is not known: give a two-letter code, such as US or DE."
    )
    for candidate in found:
        # The country that was meant might have ruled a name out, but not a code.
        candidate["match"] &= candidate["id"] == (query.query or "").strip()
        candidate["description"] = f"{warning} {candidate['description']}"
    return {"result": found, "warning": warning}


def _candidates(query: _Query, resolver: Resolver) -> list[Json]:
    """The pipeline's verdict on the text as a name; where that is in doubt, what the text resolves to goes first."""
    text, rows = " ".join((query.query or "").split()), resolver.index.rows
    if not text:
        return []
    if text in rows:
        return [_candidate(rows[text], 100, "This is its code.", is_match=True)]
    match = resolver.decided.by_name(text, query.country) or resolver.matcher.explain(
        Funder("", text, country=query.country)
    )
    options = [Option(match.matched_funder_code, "", match.score, match.reason), *match.options]
    is_certain = match.is_confident
    if match.needs_review:
        found = resolver.answer(text, Kind.FUNDER, query.country).found
        read = [(body, body.match) for body in found if body.match]
        options[:0] = [
            Option(own.matched_funder_code, "", body.score, f"Read from “{body.token}”.") for body, own in read
        ]
        is_certain = (
            len(found) == len(read) == 1
            and found[0].score >= _CERTAIN
            and found[0].is_token_unique
            and found[0].is_literal
        )
    results: dict[str, Json] = {}
    ceiling = 100
    for option in options:
        if option.code in rows and option.code not in results:
            # Clients sort by score, and the two kinds of score are not on one scale.
            ceiling = min(ceiling, option.score)
            results[option.code] = _candidate(rows[option.code], ceiling, option.evidence, is_certain and not results)
    return list(results.values())


def _candidate(row: RegistryRow, score: int, evidence: str, is_match: bool) -> Json:
    return {
        "id": row.code,
        "name": row.registry_name,
        "score": score,
        "match": is_match,
        "type": [FUNDER_TYPE],
        "description": evidence,
    }
