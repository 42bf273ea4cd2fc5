"""Answer each entry of `resolve`'s input: a string by its text, a record by its texts, ids and award fields."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

from funder41_pipeline.awards.numbers.formats import squash
from funder41_pipeline.funders.lineage import relative_ids
from funder41_pipeline.outputs.answers import Answered, Result
from funder41_pipeline.progress import Progress
from funder41_pipeline.sources.exports.listings import Entry, Listing
from funder41_pipeline.text.funder_names import Resolved
from funder41_pipeline.text.passages import passages
from funder41_pipeline.text.resolver import MAX_TEXT_LENGTH, Resolver
from funder41_pipeline.text.statements.owners import FoundAward
from funder41_pipeline.text.weighing import Kind

log = logging.getLogger(__name__)

# Co-authors repeat each other's affiliations.
_STRINGS_REMEMBERED = 20_000
_TOO_LONG = f"is longer than the limit of {MAX_TEXT_LENGTH:,} characters"


def answer_all(entries: Iterable[Entry], resolver: Resolver, kind: Kind, country: str = "") -> Iterator[Answered]:
    """One answer for each entry, in order. A bad one is reported and keeps its place."""
    answerer, progress = _Answerer(resolver, kind, country), Progress("Resolving")
    for entry in entries:
        answered, place = answerer.answer(entry), "Record" if entry.is_record else "Line"
        for result in answered.results:
            if result.error:
                log.warning("%s %s is not resolved: %s", place, entry.line, result.error)
            if result.warning:
                log.warning("%s %s (%s): %s", place, entry.line, entry.kept.get("doi") or "no DOI", result.warning)
        yield answered
        progress.advance()


class _Answerer:
    def __init__(self, resolver: Resolver, kind: Kind, country: str) -> None:
        self._resolver, self._kind, self._country = resolver, kind, country
        self._read = lru_cache(_STRINGS_REMEMBERED)(self._read_anew)

    def answer(self, entry: Entry) -> Answered:
        if entry.problem:
            return Answered(entry, [Result(entry.text, error=entry.problem)])
        if entry.listings is None:
            return Answered(entry, [self._read(entry.text, self._country)])
        results = list(map(self._listed, entry.listings))
        in_fields: list[FoundAward] = []
        in_texts: list[FoundAward] = []
        for listing, result in zip(entry.listings, results, strict=True):
            if listing.awards:
                in_fields += result.awards
            else:
                in_texts += result.awards
        awards = self._each_once(in_fields, in_texts)
        if entry.is_record:
            return Answered(entry, results, awards)
        found = _distinct(body for result in results for body in result.found)
        return Answered(entry, [Result(entry.text, found, awards, error=max(result.error for result in results))])

    def _read_anew(self, text: str, country: str) -> Result:
        if len(text) > MAX_TEXT_LENGTH:
            return Result(text, error=f"its text {_TOO_LONG}")
        answer = self._resolver.answer(text, self._kind, country)
        return Result(text, answer.found, answer.awards)

    def _listed(self, listing: Listing) -> Result:
        parts = self._read_parts(listing)
        named = _distinct(body for part in parts for body in part.found)
        identified = _distinct(filter(None, map(self._resolver.by_id, listing.ids)))
        if self._kind == Kind.AFFILIATION:
            identified = [replace(body, match=None) for body in identified]
        found = named or identified
        others = [body for body in identified if not self._has_related(body, found)]
        # Of several funders in one name, none has a better claim to the numbers than the rest, unless an id says so.
        owners = found if len(found) == 1 else [body for body in found if self._has_related(body, identified)]
        cells = [cell for cell in listing.awards if len(cell) <= MAX_TEXT_LENGTH]
        in_fields = self._resolver.awards_in(cells, _only(owners))
        errors = [part.error for part in parts if part.error]
        if len(cells) < len(listing.awards):
            errors.append(f"an award field {_TOO_LONG}")
        return Result(
            listing.text or next(iter(listing.ids), ""),
            found,
            self._each_once(in_fields, [award for part in parts for award in part.awards]),
            error=next(iter(errors), ""),
            warning=_disagreement(found, others) if others else "",
        )

    def _read_parts(self, listing: Listing) -> list[Result]:
        country = listing.country or self._country
        if listing.spelt_out and (in_full := self._read(listing.spelt_out, country)).found:
            return [in_full]
        pieces = passages(listing.text) if self._kind == Kind.FUNDER else [listing.text]
        return [self._read(passage, country) for passage in pieces if passage]

    def _has_related(self, body: Resolved, others: Iterable[Resolved]) -> bool:
        """Whether one of the others is the body itself, its ancestor or its unit."""
        line = self._line(body)
        return any(other.organization.id in line or body.organization.id in self._line(other) for other in others)

    def _line(self, body: Resolved) -> set[str]:
        return {body.organization.id, *relative_ids(body.organization, self._resolver.index)}

    def _each_once(self, in_fields: Sequence[FoundAward], in_texts: Sequence[FoundAward]) -> list[FoundAward]:
        """Two funders may use one number, but only award fields are believed on that: a text repeats them."""
        awards = [*in_fields, *in_texts]
        kept: list[int] = []
        seen: dict[str, list[Resolved | None]] = defaultdict(list)
        for at in sorted(range(len(awards)), key=lambda at: awards[at].funder is None):
            award = awards[at]
            spellings = {squash(award.number), squash(award.grant_id or award.number)}
            earlier = [funder for spelling in spellings for funder in seen[spelling]]
            owner = award.funder if at < len(in_fields) else None
            if not earlier or (owner and not self._has_related(owner, filter(None, earlier))):
                kept.append(at)
                for spelling in spellings:
                    seen[spelling].append(award.funder)
        return [awards[at] for at in sorted(kept)]


def _distinct(bodies: Iterable[Resolved]) -> list[Resolved]:
    first: dict[str, Resolved] = {}
    for body in bodies:
        first.setdefault(body.organization.id, body)
    return list(first.values())


def _only(bodies: Sequence[Resolved]) -> Resolved | None:
    return bodies[0] if len(bodies) == 1 else None


def _disagreement(named: Sequence[Resolved], identified: Sequence[Resolved]) -> str:
    names = " and ".join(body.organization.name for body in named)
    ids = " and ".join(f"its id {body.token} is that of {body.organization.name}" for body in identified)
    return f"the name and the id disagree: the name gives {names}, which is used, but {ids}"
