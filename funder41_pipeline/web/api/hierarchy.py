"""One funder by any id: its names, its match and its relatives."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import lru_cache

from fastapi import APIRouter, HTTPException
from pydantic import BaseModel, Field

from funder41_pipeline.funders.index import Index
from funder41_pipeline.funders.lookup import funders_meant
from funder41_pipeline.records import (
    OPENALEX_ADDRESS,
    Funder,
    parse_crossref_id,
    parse_openalex_id,
    parse_ror_id,
    ror_address,
)
from funder41_pipeline.web.state import ServerDependency

router = APIRouter(tags=["Funders"])


class Relative(BaseModel):
    id: str = Field(description="A ROR address, or a Crossref funder id where ROR has no record.")
    name: str
    crossref_id: str | None


class Branch(Relative):
    children: list["Branch"]


class Verdict(BaseModel):
    code: str
    matched_funder: str
    matched_object: str
    is_confident: bool
    score: int
    reason: str


class FunderDetails(BaseModel):
    openalex_id: str | None
    ror: str | None
    crossref_id: str | None
    name: str
    names: list[str]
    country: str | None
    match: Verdict
    level: int = Field(description="1 for a funder with no parent.")
    ancestors: list[Relative] = Field(description="Nearest first, from ROR and Crossref together.")
    descendants: list[Relative]
    hierarchy: list[Branch] = Field(description="From each top ancestor down to the funder, and all below it.")
    affiliates: list[Relative]
    replaces: list[Relative]
    replaced_by: list[Relative]


class _Graph:
    """ROR's and Crossref's links as one graph. A funder in both goes by its ROR id."""

    def __init__(self, index: Index) -> None:
        self._index = index
        self.links: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
        for record in (body for body in index.organizations.records if body.ror_id):
            self._add(record.id, record.parents, record.related, record.predecessors, record.successors)
        for entry in index.crossref_funders.records:
            groups = (entry.parents, entry.affiliates, entry.replaces, entry.replaced_by)
            self._add(
                index.id_for_crossref(entry.crossref_id), *(map(index.id_for_crossref, group) for group in groups)
            )

    def _add(self, node: str, *groups: Iterable[str]) -> None:
        for relation, others in zip(("parents", "affiliates", "replaces", "replaced_by"), groups, strict=True):
            for other in others:
                if other != node:
                    self.links[relation][node].add(other)
                    if relation == "parents":
                        self.links["children"][other].add(node)

    def related(self, nodes: Iterable[str], relation: str) -> list[str]:
        return sorted({other for node in nodes for other in self.links[relation].get(node, ())})

    def generations(self, node: str, relation: str) -> list[list[str]]:
        seen, generations = {node}, [[node]]
        while following := [other for other in self.related(generations[-1], relation) if other not in seen]:
            seen.update(following)
            generations.append(following)
        return generations[1:]

    def relative(self, node: str) -> Relative:
        record, entry = self._index.organizations.get(node), self._index.crossref_funders.get(node)
        if record and record.ror_id:
            return Relative(id=ror_address(node), name=record.name, crossref_id=record.preferred_crossref_id or None)
        return Relative(
            id=node if entry else ror_address(node),
            name=entry.name if entry else "",
            crossref_id=node if entry else None,
        )

    def branch(self, node: str, is_shown: Callable[[str], bool], above: frozenset[str] = frozenset()) -> Branch:
        """`above` stops a cycle."""
        below = [child for child in self.related([node], "children") if is_shown(child) and child not in above]
        return Branch(
            **dict(self.relative(node)), children=[self.branch(child, is_shown, above | {node}) for child in below]
        )


_graph_of = lru_cache(maxsize=1)(_Graph)


@router.get("/funders/{funder_id:path}")
def describe_funder(server: ServerDependency, funder_id: str) -> FunderDetails:
    """A funder by its OpenAlex id (among this home's funders), ROR id or Crossref id, short or as an address."""
    if not (parse_openalex_id(funder_id, "F") or parse_ror_id(funder_id) or parse_crossref_id(funder_id)):
        raise HTTPException(422, f"“{funder_id[:100]}” is not an OpenAlex funder id, a ROR id or a Crossref funder id.")
    loaded = server.newest()
    index, own = loaded.resolver.index, list(loaded.funder_book.funders.values()) if loaded.funder_book else []
    funder: Funder | None = next(iter(funders_meant(funder_id, "", own, index)), None)
    if funder is None:
        raise HTTPException(404, f"No funder with the id {funder_id} is known here.")
    match = server.matches(loaded).get(funder.openalex_id) or loaded.resolver.matcher.match(funder)
    record, graph = index.organizations.get(match.funder_ror_id), _graph_of(index)
    node = (
        index.id_for_crossref(funder.crossref_id)
        if funder.crossref_id in index.crossref_funders
        else match.funder_ror_id
    )
    above = graph.generations(node, "parents")
    ancestors = [relative for generation in above for relative in generation]
    descendants = [relative for generation in graph.generations(node, "children") for relative in generation]
    tops = [relative for relative in (node, *ancestors) if not graph.related([relative], "parents")] or ancestors[-1:]
    family = {node, *ancestors, *descendants}
    return FunderDetails(
        openalex_id=OPENALEX_ADDRESS + funder.openalex_id if funder.openalex_id else None,
        ror=ror_address(match.funder_ror_id) or None,
        crossref_id=funder.crossref_id or (record.preferred_crossref_id if record else "") or None,
        name=funder.name,
        names=list(
            dict.fromkeys([funder.name, *funder.alternate_names, *(record.names + record.acronyms if record else ())])
        ),
        country=funder.country or None,
        match=Verdict(
            code=match.matched_funder_code,
            matched_funder=match.matched_funder,
            matched_object=match.matched_object,
            is_confident=match.is_confident,
            score=match.score,
            reason=match.reason,
        ),
        level=len(above) + 1,
        ancestors=list(map(graph.relative, ancestors)),
        descendants=list(map(graph.relative, descendants)),
        hierarchy=[graph.branch(top, family.__contains__) for top in tops if node],
        **{
            name: list(map(graph.relative, graph.related([node], name)))
            for name in ("affiliates", "replaces", "replaced_by")
        },
    )
