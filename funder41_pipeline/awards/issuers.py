"""Who issues numbers: which bodies belong together, and the registry row of each."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from funder41_pipeline.awards.formats import Format, Reading
from funder41_pipeline.awards.reader import Number
from funder41_pipeline.matching import lineage
from funder41_pipeline.matching.cascade import Matcher
from funder41_pipeline.records import DECIDED, Funder, Match

_DIGITS_THAT_STAND_ALONE = 5


class Body(NamedTuple):
    """A funder as its numbers see it. `line` holds its ROR id, then those of its heirs and ancestors."""

    name: str
    line: tuple[str, ...]
    match: Match | None = None

    @property
    def is_decided(self) -> bool:
        return self.match is not None and self.match.has_decision

    def is_kin(self, other: "Body") -> bool:
        """The same body, or one is above the other."""
        return self is other or any(
            one.line[:1] and one.line[0] in two.line for one, two in ((self, other), (other, self))
        )

    def uses(self, form: Format) -> bool:
        return form.issuer in self.line or any(other in self.line for other in form.also)


class Issuers:
    def __init__(self, matcher: Matcher, formats: Sequence[Format], matches: Sequence[Match] = ()) -> None:
        self._matcher, self._index = matcher, matcher.index
        self._exclusive = {one.issuer for one in formats if one.exclusive}
        self._units = {(one.issuer, start): unit for one in reversed(formats) for start, unit in one.units.items()}
        self._funders: dict[str, list[Match]] = defaultdict(list)
        for match in matches:
            self._funders[match.funder_ror_id].append(match)
        self.by_ror_id = cache(self._by_ror_id)

    def listed(self, match: Match) -> Body:
        """A funder of the home. A programme counts as the body whose row it has."""
        return Body(match.unique_funder, self._line(match.funder_ror_id, match.ror_id * match.is_confident), match)

    def ror_id_of(self, reading: Reading) -> str:
        return self._units.get((reading.format.issuer, reading.grant_id[:2]), reading.format.issuer)

    def of(self, reading: Reading) -> Body:
        """The unit that the number names, if that has a row of its own; else the format's issuer."""
        unit = self.by_ror_id(self.ror_id_of(reading))
        has_own_row = unit.match and unit.match.is_confident and unit.match.matched_object.startswith("child")
        return unit if has_own_row else self.by_ror_id(reading.format.issuer)

    def own_reading(self, funder: Body, number: Number) -> Reading | None:
        """The number in a format of the funder, or of the nearest body above it. Letters may also be a unit's."""
        own = [one for one in number.readings if funder.uses(one.format)]
        if not own and funder.line:
            lettered = (one for one in number.readings if not one.is_bare)
            own = [one for one in lettered if funder.line[0] in self.by_ror_id(one.format.issuer).line]
        line = (*funder.line, *(one.format.issuer for one in own))
        return min(own, key=lambda one: line.index(one.format.issuer), default=None)

    def without_acronym(self, spelling: str, funder: Body) -> str:
        """ "DAAD-91643072" and "91643072" are one grant of the DAAD."""
        head, _, rest = spelling.partition("-")
        record = self._index.organizations.get(next(iter(funder.line), ""))
        is_acronym = record is not None and head in map(str.upper, record.acronyms)
        return rest if is_acronym and sum(map(str.isdigit, rest)) >= _DIGITS_THAT_STAND_ALONE else spelling

    def has_only_known_formats(self, body: Body) -> bool:
        return not self._exclusive.isdisjoint(body.line)

    def _by_ror_id(self, ror_id: str) -> Body:
        """The home's own verdict on the body comes first, since a person may have decided it."""
        record = self._index.organizations.get(ror_id)
        funders = self._funders.get(ror_id, [])
        match = min(funders, key=lambda one: one.method != DECIDED, default=None)
        if record and not (match and (match.is_confident or match.has_decision)):
            funder = Funder("", record.name, country=record.country, ror_id=ror_id)
            match = self._matcher.match(lineage.with_links(funder, self._index))
        name = record.name if record else match.unique_funder if match else f"ror.org/{ror_id}"
        return Body(name, self._line(ror_id), match)

    def _line(self, *ror_ids: str) -> tuple[str, ...]:
        known = self._index.organizations
        line = [ror_id for ror_id in ror_ids if ror_id]
        for record in filter(None, map(known.get, line[:])):
            line += lineage.relative_ids(record, self._index)
        return tuple(dict.fromkeys(line))
