"""Free text to institutions and funders, singly and in batches."""

from collections.abc import Sequence
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query
from pydantic import BaseModel, Field

from funder41_pipeline.outputs.answers import award_fields, code_fields
from funder41_pipeline.records import OPENALEX_ADDRESS, Match, Organization, parse_openalex_id, ror_address
from funder41_pipeline.sources.references.bundled import country_code
from funder41_pipeline.text.funder_names import Resolved
from funder41_pipeline.text.resolver import MAX_TEXT_LENGTH, Resolver
from funder41_pipeline.text.weighing import Kind
from funder41_pipeline.web.api.openalex_ids import OpenAlexIds, OpenAlexIdsDependency
from funder41_pipeline.web.state import Server, ServerDependency

router = APIRouter(prefix="/entities", tags=["Free text"])

MAX_BATCH = 1_000
Text = Annotated[str, Field(max_length=MAX_TEXT_LENGTH)]
QueryText = Annotated[str, Query(max_length=MAX_TEXT_LENGTH)]
_COUNTRY = "Where the text's bodies are, unless it says otherwise: a two-letter code, such as US."
QueryCountry = Annotated[str | None, Query(max_length=100, description=_COUNTRY)]


class Batch(BaseModel):
    queries: list[Text] = Field(max_length=MAX_BATCH)
    country: str | None = Field(None, max_length=100, description=_COUNTRY)


class Entity(BaseModel):
    id: str | None = Field(description="The OpenAlex id, where one is known.")
    name: str
    ror: str | None
    alternate_names: list[str]


class Place(BaseModel):
    name: str
    kind: str = Field(description="country, region or city")
    country_codes: list[str]
    geonames_id: int | None


class InstitutionMatch(BaseModel):
    token: str = Field(description="The part of the query that names it.")
    is_token_unique: bool = Field(description="Whether no other organization goes by those words.")
    score: int
    evidence: list[str]
    institution: Entity


class FunderMatch(InstitutionMatch):
    funder: Entity = Field(description="The same as institution.")
    code: str | None = Field(description="The 41 code, where it is certain.")
    matched_funder: str | None
    matched_object: str | None


class Award(BaseModel):
    number: str = Field(description="As it is written.")
    grant_id: str | None = Field(description="As its issuer spells it.")
    ror_id: str | None = Field(description="Its funder's ROR address.")
    code: str | None = Field(description="Its funder's 41 code, where that is certain.")


class InstitutionAnswer(BaseModel):
    query: str
    geonames: list[Place]
    matches: list[InstitutionMatch]
    entities: list[Entity]


class FunderAnswer(BaseModel):
    query: str
    geonames: list[Place]
    matches: list[FunderMatch]
    entities: list[Entity]
    awards: list[Award]


class InstitutionAnswers(BaseModel):
    queries: list[InstitutionAnswer]


class FunderAnswers(BaseModel):
    queries: list[FunderAnswer]


@router.get("/institutions")
def find_institutions(
    server: ServerDependency, openalex_ids: OpenAlexIdsDependency, query: QueryText, country: QueryCountry = None
) -> InstitutionAnswer:
    """Every organization that an affiliation names."""
    return _institution_answers(server, openalex_ids, [query], _code_of(country))[0]


@router.post("/institutions")
def find_institutions_in_batch(
    server: ServerDependency, openalex_ids: OpenAlexIdsDependency, batch: Batch
) -> InstitutionAnswers:
    return InstitutionAnswers(
        queries=_institution_answers(server, openalex_ids, batch.queries, _code_of(batch.country))
    )


@router.get("/funders")
def find_funders(server: ServerDependency, query: QueryText, country: QueryCountry = None) -> FunderAnswer:
    """The funders that a text names, each with its 41 code, and its award numbers."""
    return _funder_answers(server, [query], _code_of(country))[0]


@router.post("/funders")
def find_funders_in_batch(server: ServerDependency, batch: Batch) -> FunderAnswers:
    return FunderAnswers(queries=_funder_answers(server, batch.queries, _code_of(batch.country)))


def _code_of(country: str | None) -> str:
    code = country_code(country) if country else ""
    if country and not code:
        raise HTTPException(422, f"The country “{country}” is not known: give a two-letter code, such as US or DE.")
    return code


def _institution_answers(
    server: Server, openalex_ids: OpenAlexIds, queries: Sequence[str], country: str
) -> list[InstitutionAnswer]:
    resolver = server.newest().resolver
    if not resolver.has_ror:
        raise HTTPException(503, "This home has no ROR dump, which affiliations need: run it with --ror-dump.")
    resolved = [resolver.answer(query, Kind.AFFILIATION, country).found for query in queries]
    ids = openalex_ids.look_up(body.organization.id for found in resolved for body in found)
    answers = []
    for query, found in zip(queries, resolved, strict=True):
        matches = [_match(body, ids.get(body.organization.id)) for body in found]
        entities = [match.institution for match in matches]
        answers.append(
            InstitutionAnswer(query=query, geonames=_places(query, resolver), matches=matches, entities=entities)
        )
    return answers


def _funder_answers(server: Server, queries: Sequence[str], country: str) -> list[FunderAnswer]:
    loaded = server.newest()
    results = list(server.matches(loaded).values())
    resolver, ids = loaded.resolver.heeding(results), _funder_ids(results)
    answers = []
    for query in queries:
        answer, matches = resolver.answer(query, Kind.FUNDER, country), []
        for body in answer.found:
            match = _match(body, ids.get(body.organization.id))
            matches.append(FunderMatch(**dict(match), funder=match.institution, **code_fields(body)))
        entities = [match.funder for match in matches]
        places, awards = _places(query, resolver), [Award(**award_fields(award)) for award in answer.awards]
        answers.append(FunderAnswer(query=query, geonames=places, matches=matches, entities=entities, awards=awards))
    return answers


def _funder_ids(matches: Sequence[Match]) -> dict[str, str]:
    """Of this home's funders, by ROR id. Where several share one, that with most works."""
    return {
        match.funder_ror_id: OPENALEX_ADDRESS + match.openalex_id
        for match in reversed(matches)
        if match.funder_ror_id and parse_openalex_id(match.openalex_id, "F")
    }


def as_entity(organization: Organization, openalex_id: str | None) -> Entity:
    return Entity(
        id=openalex_id,
        name=organization.name,
        ror=ror_address(organization.ror_id) or None,
        alternate_names=[*organization.names[1:], *organization.acronyms],
    )


def _match(found: Resolved, openalex_id: str | None) -> InstitutionMatch:
    entity = as_entity(found.organization, openalex_id)
    return InstitutionMatch(
        token=found.token,
        is_token_unique=found.is_token_unique,
        score=found.score,
        evidence=found.evidence,
        institution=entity,
    )


def _places(query: str, resolver: Resolver) -> list[Place]:
    found = resolver.weigher.gazetteer.describe(resolver.weigher.scene(query).places)
    return [
        Place(name=name, kind=kind, country_codes=countries, geonames_id=number)
        for name, kind, countries, number in found
    ]
