"""Reconciliation Service API 0.2, so that OpenRefine can turn funder names into 41 codes."""

from typing import Annotated, Any
from urllib.parse import urlencode

from fastapi import APIRouter, Form, HTTPException, Query, Request
from fastapi.responses import HTMLResponse
from pydantic import BaseModel, Field, TypeAdapter, ValidationError

from funder41_pipeline.records import Funder, Option, RegistryRow
from funder41_pipeline.sources import bundled
from funder41_pipeline.text.resolver import MAX_TEXT_LENGTH, Resolver
from funder41_pipeline.text.weighing import Kind
from funder41_pipeline.web.entities import MAX_BATCH
from funder41_pipeline.web.pages import render
from funder41_pipeline.web.state import Server, ServerDependency

router = APIRouter(prefix="/reconcile", tags=["Reconciliation"])

FUNDER_TYPE = {"id": "funder", "name": "Funder"}
COUNTRY_PROPERTY = {"id": "country", "name": "Country"}
SUGGESTIONS = 10
# Free text has more ways to mislead than a bare name, so only a near-certain reading is accepted unseen.
_CERTAIN = 90

Json = dict[str, Any]


class _Property(BaseModel):
    pid: str
    v: Any


class _Query(BaseModel):
    query: str | None = Field(None, max_length=MAX_TEXT_LENGTH)
    limit: int | None = Field(None, ge=0)
    properties: list[_Property] | None = None

    @property
    def country(self) -> str:
        """A value may be text, an {id, name} object, or a list of either."""
        given = [one.v for one in self.properties or [] if one.pid == COUNTRY_PROPERTY["id"]]
        values = [value for one in given for value in (one if isinstance(one, list) else [one])]
        texts = (value.get("name") or value.get("id") if isinstance(value, dict) else value for value in values)
        return next(filter(None, (bundled.country_code(str(text)) for text in texts)), "")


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
def preview(server: ServerDependency, code: Annotated[str, Query(alias="id")]) -> HTMLResponse:
    if row := server.newest().resolver.index.data.rows.get(code):
        return render("preview.html", row=row)
    raise HTTPException(404, f"The registry has no code “{code[:200]}”.")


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
    return {
        key: {"result": _candidates(query, resolver)[: SUGGESTIONS if query.limit is None else query.limit]}
        for key, query in batch.items()
    }


def _candidates(query: _Query, resolver: Resolver) -> list[Json]:
    """The pipeline's verdict on the text as a name; where that is in doubt, what the text resolves to goes first."""
    text, rows = " ".join((query.query or "").split()), resolver.index.data.rows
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
        read = [(one, one.match) for one in found if one.match]
        options[:0] = [Option(own.matched_funder_code, "", one.score, f"Read from “{one.token}”.") for one, own in read]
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
