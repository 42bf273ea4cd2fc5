"""Find what a person means: a funder by any id or name, and the row of a mistyped code."""

from collections.abc import Sequence

from rapidfuzz import fuzz, process

from funder41_pipeline.funders import lineage
from funder41_pipeline.funders.index import Index
from funder41_pipeline.funders.names import plain
from funder41_pipeline.records import Funder, RegistryRow, parse_crossref_id, parse_openalex_id, parse_ror_id


def with_openalex_id(openalex_id: str, funders: Sequence[Funder]) -> Funder | None:
    """By its own id, else by one merged with it."""
    own = (funder for funder in funders if funder.openalex_id == openalex_id)
    merged = (funder for funder in funders if openalex_id in funder.other_openalex_ids)
    return next(own, None) or next(merged, None)


def funders_meant(text: str, country: str, funders: Sequence[Funder], index: Index) -> list[Funder]:
    """The home's funders with this id or name; failing those, a funder made up from it. None for an unknown id."""
    if openalex_id := parse_openalex_id(text, "F"):
        return list(filter(None, [with_openalex_id(openalex_id, funders)]))
    ror_id, crossref_id = parse_ror_id(text), parse_crossref_id(text)
    if ror_id or crossref_id:
        return _with_reference_id(ror_id, crossref_id, funders, index)
    wanted, here = plain(text), [funder for funder in funders if not country or funder.country == country]
    return (
        [funder for funder in here if plain(funder.name) == wanted]
        or [funder for funder in here if wanted in map(plain, funder.alternate_names)]
        or [Funder("", " ".join(text.split()), country=country)]
    )


def _with_reference_id(ror_id: str, crossref_id: str, funders: Sequence[Funder], index: Index) -> list[Funder]:
    if crossref_id and (own := [funder for funder in funders if funder.crossref_id == crossref_id]):
        return own
    entry = index.crossref_funders.get(crossref_id)
    named = entry or index.organizations.get(ror_id) or next(iter(index.with_crossref_id(crossref_id)), None)
    # Several funders can point at one ROR record; the one with its name is the one meant.
    pointing = [funder for funder in funders if ror_id and funder.ror_id == ror_id]
    if named is None:
        return pointing
    names = set(map(plain, (named.name, *named.aliases, *getattr(named, "labels", ()))))
    made_up = Funder("", named.name, country=named.country, ror_id=ror_id, crossref_id=crossref_id)
    return [funder for funder in pointing if plain(funder.name) in names] or [lineage.with_links(made_up, index)]


def nearest_rows(code: str, index: Index, limit: int = 5) -> list[RegistryRow]:
    """The rows whose codes are most like a mistyped one."""
    found = process.extract(code, list(index.rows), scorer=fuzz.ratio, processor=_code_words, limit=limit)
    return [index.rows[known] for known, _, _ in found]


def _code_words(code: str) -> str:
    return code.removeprefix("41___").replace("_", " ").lower()
