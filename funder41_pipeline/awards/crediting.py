"""Whose grant each number of a work is. docs/award-numbers.md gives the order of the steps."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from funder41_pipeline.awards.formats import Reading, squash
from funder41_pipeline.awards.issuers import Body, Issuers
from funder41_pipeline.awards.reader import Number, Reader
from funder41_pipeline.matching.cascade import Matcher, sentence
from funder41_pipeline.records import DECIDED, DOUBTFUL, MOVED, NOT_AN_AWARD, OK, Credit, Match

# So few characters could be the end of any number.
_SHORTEST_TAIL = 5
# Two funders can share a lettered number, in a joint call; more were all given it by the publisher.
_MOST_FUNDERS_OF_ONE_NUMBER = 2


class _Entry(NamedTuple):
    funder: Body
    number: Number
    key: str
    # How the listed funder itself would write the number, if it uses one of its formats.
    own: Reading | None


class _Finding(NamedTuple):
    """With no issuer, the number is in doubt; with no id either, it is no award."""

    because: str
    grant_id: str = ""
    issuer: Body | None = None
    is_by_unit: bool = False


class Creditor:
    def __init__(self, reader: Reader, matcher: Matcher, matches: Sequence[Match]) -> None:
        self._reader, self._issuers = reader, Issuers(matcher, reader.formats, matches)
        self._matches = {match.openalex_id: match for match in matches}
        self._funders: dict[str, Body] = {}

    def credit(self, listed: Mapping[str, Sequence[str]]) -> list[Credit]:
        """A credit or more for each string of one work, which `listed` gives under the OpenAlex ids of its funders."""
        funders = {openalex_id: self._funder(openalex_id) for openalex_id in listed}
        cells = {
            (openalex_id, cell): [self._entry(funders[openalex_id], number) for number in self._reader.read(cell)]
            for openalex_id, strings in listed.items()
            for cell in strings
        }
        work = _Work([entry for entries in cells.values() for entry in entries], list(funders.values()), self._issuers)
        credits: list[Credit] = []
        for (openalex_id, cell), entries in cells.items():
            findings = [work.judge(entry) for entry in entries] or [_Finding("it holds no number")]
            awards = [finding for finding in findings if finding.grant_id] or findings[:1]
            found = (_credit(openalex_id, cell, funders[openalex_id], finding) for finding in awards)
            credits += {(one.issuer, one.grant_id): one for one in found}.values()
        return credits

    def _funder(self, openalex_id: str) -> Body:
        if openalex_id not in self._funders:
            match = self._matches.get(openalex_id) or Match(openalex_id, openalex_id, 0, "")
            self._funders[openalex_id] = self._issuers.listed(match)
        return self._funders[openalex_id]

    def _entry(self, funder: Body, number: Number) -> _Entry:
        return _Entry(funder, number, squash(number.spelling), self._issuers.own_reading(funder, number))


class _Work:
    """The numbers and funders of one work, which settle each other."""

    def __init__(self, entries: list[_Entry], funders: list[Body], issuers: Issuers) -> None:
        self._funders, self._issuers = funders, issuers
        self._listings: dict[str, list[_Entry]] = defaultdict(list)
        for entry in entries:
            self._listings[entry.key].append(entry)

    @cached_property
    def _pieces(self) -> dict[str, dict[str, Reading]]:
        """The work's distinctive numbers, under each piece that a cut could leave of them."""
        pieces: dict[str, dict[str, Reading]] = defaultdict(dict)
        for entry, *_ in self._listings.values():
            if entry.number.is_distinctive:
                reading = entry.number.readings[0]
                whole = squash(reading.grant_id)
                tails = (text[at:] for text in (whole, entry.key) for at in range(len(text) - _SHORTEST_TAIL + 1))
                for piece in (whole[:-1], *tails):
                    pieces[piece][reading.grant_id] = reading
        return pieces

    def judge(self, entry: _Entry) -> _Finding:
        number = entry.number
        if number.fault and (not entry.own or entry.own.is_bare):
            return _Finding(f"it is {number.fault}, not an award number")
        if whole := self._written_in_full(entry):
            return self._by_format(entry, whole, "the work also lists it in full, in the format of {}")
        if number.is_distinctive:
            return self._by_distinctive_format(entry)
        return self._by_listed_funders(entry) or self._by_other_funders(entry) or self._as_listed(entry)

    def _written_in_full(self, entry: _Entry) -> Reading | None:
        """The one distinctive number of the work that this is the tail of, or all but the last digit."""
        first = entry.number.readings[0] if entry.number.readings else None
        if first and entry.number.is_distinctive:
            if first.stem == squash(first.grant_id):
                return None
            wholes = [one for one in self._pieces.get(first.stem, {}).values() if one.stem != first.stem]
        else:
            wholes = list((self._pieces.get(entry.key) or self._pieces.get(first.stem if first else "", {})).values())
        return wholes[0] if len(wholes) == 1 else None

    def _by_distinctive_format(self, entry: _Entry) -> _Finding:
        """Where two issuers share a format, as NSF and the Gates Foundation do OPP, the work's funders choose."""
        readings = {one.format.issuer: one for one in reversed(entry.number.readings)}
        if entry.own or len(readings) == 1:
            return self._by_format(entry, entry.own or entry.number.readings[0], "{} writes numbers this way")
        names = " and ".join(sorted(self._issuers.of(one).name for one in readings.values()))
        return self._by_other_funders(entry) or _Finding(f"both {names} write numbers this way", entry.number.spelling)

    def _by_listed_funders(self, entry: _Entry) -> _Finding | None:
        """Of the funders that the work lists the number under, the one that writes numbers this way."""
        claims = [(self._issuers.of(one.own), one, one.own) for one in self._listings[entry.key] if one.own]
        if not claims or (entry.number.is_bare and entry.number.is_cut):
            return None
        # A unit's claim is the more exact, and one that shares another's format gives way.
        issuer, claimant, reading = max(claims, key=lambda claim: len(claim[0].line))
        if rivals := [other.name for other, _, _ in claims if not other.is_kin(issuer)]:
            because = f"the work lists it under {issuer.name} and {rivals[0]}, and both write numbers this way"
            return _Finding(because, entry.number.spelling)
        if entry.own:
            return self._by_format(entry, reading, "it is listed under {}, and is in its format")
        return self._by_format(claimant, reading, "the work also lists it under {}, which writes numbers this way")

    def _by_other_funders(self, entry: _Entry) -> _Finding | None:
        """Bare digits fit many, so they leave a funder only if they cannot be its own."""
        may_be_bare = self._issuers.has_only_known_formats(entry.funder) and not entry.number.is_cut
        readings = filter(None, (self._issuers.own_reading(funder, entry.number) for funder in self._funders))
        found = {reading.format.issuer: reading for reading in readings if may_be_bare or not reading.is_bare}
        if len(found) != 1:
            return None
        return self._by_format(entry, found.popitem()[1], "of the work's funders, only {} writes numbers this way")

    def _as_listed(self, entry: _Entry) -> _Finding:
        funder, number = entry.funder, entry.number
        is_telling = sum(map(str.isalpha, number.spelling)) > 1
        lacking = [count for form, count in number.begins if funder.uses(form) or (form.distinctive and is_telling)]
        if lacking and min(lacking) > 1:
            return _Finding("it is only the start of an award number")
        if lacking or number.is_cut:
            return _Finding("it seems cut short, and no other number of the work completes it", number.spelling)
        if self._issuers.has_only_known_formats(funder):
            return _Finding(
                f"{funder.name} does not write numbers this way, and nothing on this work shows whose it is",
                number.spelling,
            )
        strangers = [one.funder for one in self._listings[entry.key] if not one.funder.is_kin(funder)]
        possible = {one.name for one in strangers if not self._issuers.has_only_known_formats(one)}
        if len(possible) >= (1 if number.is_bare else _MOST_FUNDERS_OF_ONE_NUMBER):
            return _Finding(f"the work also lists it under {min(possible)}, and it could be either's", number.spelling)
        because = f"it is listed under {funder.name}, and nothing points at another issuer"
        return _Finding(because, self._issuers.without_acronym(number.spelling, funder), funder)

    def _by_format(self, entry: _Entry, reading: Reading, because: str) -> _Finding:
        issuer = self._issuers.of(reading)
        if entry.funder.uses(reading.format) and reading.format.issuer not in entry.funder.line:
            issuer, because = entry.funder, "it is listed under {}, which is one of those that write numbers this way"
        is_by_unit = issuer.line[:1] != (reading.format.issuer,)
        return _Finding(because.replace("{}", issuer.name), reading.grant_id, issuer, is_by_unit)


def _credit(openalex_id: str, cell: str, funder: Body, finding: _Finding) -> Credit:
    issuer, reason = finding.issuer, sentence(finding.because)
    if issuer is None:
        status = DOUBTFUL if finding.grant_id else NOT_AN_AWARD
        if finding.grant_id and funder.name not in reason:
            reason += f" It is listed under {funder.name}."
        return Credit(openalex_id, cell, status, reason, finding.grant_id, openalex_id if finding.grant_id else "")
    status = OK if funder.is_kin(issuer) else MOVED
    if status == MOVED:
        reason = f"{reason[:-1]}, though it is listed under {funder.name}."
    elif funder.is_decided and not finding.is_by_unit and issuer.line[:1] and issuer.line[0] in funder.line:
        # A person's word on the issuer, or on a unit of it, holds for what is listed there.
        issuer = funder
    match = issuer.match
    if match and match.is_confident:
        code = match.matched_funder_code
        return Credit(openalex_id, cell, status, reason, finding.grant_id, code, code, match.matched_funder)
    has_no_row = match and match.method == DECIDED
    reason += f" A person decided that {issuer.name} has no row." if has_no_row else f" {issuer.name} has no sure code."
    return Credit(openalex_id, cell, status, reason, finding.grant_id, next(iter(issuer.line), openalex_id))
