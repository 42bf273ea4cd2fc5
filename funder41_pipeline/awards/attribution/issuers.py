"""Who issues numbers: which funders belong together, and the registry row of each."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

from funder41_pipeline.awards.numbers.formats import Format, Reading, count_digits, shape_of, squash
from funder41_pipeline.awards.numbers.reader import Number
from funder41_pipeline.awards.records import BY_CODE
from funder41_pipeline.funders import lineage
from funder41_pipeline.funders.cascade import Matcher
from funder41_pipeline.records import Funder, Match, parse_funder_id, parse_ror_id

_DIGITS_THAT_STAND_ALONE = 5
# Shorter names, such as "Royal Society", are part of too many others.
_WORDS_OF_A_NAMESAKE = 3


@dataclass(frozen=True, eq=False)
class AwardFunder:
    """A funder as its numbers see it."""

    # The OpenAlex id of a funder of the home, else a ROR id, else the code of a registry row.
    id: str
    name: str
    # Its ROR id, then those of its heirs and ancestors.
    line: tuple[str, ...] = ()
    country: str = ""
    code: str = ""
    # The name of the row that has the code.
    registry_name: str = ""
    # A person has overruled the matcher, or settled its doubt. Merely agreeing with it changes no grant.
    is_decided: bool = False
    has_no_row: bool = False

    @cached_property
    def ror_id(self) -> str:
        return self.line[0] if self.line else ""

    @cached_property
    def as_issuer(self) -> str:
        """What stands for it in an `Attribution`."""
        return self.code or (self.id if self.is_decided else self.ror_id or self.id)

    def is_under(self, other: "AwardFunder") -> bool:
        """It is the other, one of its units, or a funder that the other succeeded."""
        return other.ror_id in self.line

    def is_related(self, other: "AwardFunder") -> bool:
        """The same funder, or one is above the other."""
        return self is other or other.ror_id in self.line or self.ror_id in other.line or self.code == other.code != ""

    def uses(self, form: Format) -> bool:
        return form.issuer in self.line or (bool(form.also) and not set(form.also).isdisjoint(self.line))


# The funder of a number that a text gives to none.
NOBODY = AwardFunder("", "no funder")


class Issuers:
    def __init__(self, matcher: Matcher, formats: Sequence[Format], matches: Iterable[Match] = ()) -> None:
        self._matcher, self.index = matcher, matcher.index
        self._formats = formats
        self._exclusive = {form.issuer for form in formats if form.exclusive}
        self._units: dict[str, dict[str, str]] = {}
        for form in formats:
            self._units[form.issuer] = form.units | self._units.get(form.issuer, {})
        self._matches = {match.openalex_id: match for match in matches}
        self._matches_by_ror_id: dict[str, list[Match]] = defaultdict(list)
        for match in self._matches.values():
            self._matches_by_ror_id[match.funder_ror_id].append(match)
        self.funder, self.row = cache(self._funder), cache(self._row)
        self.as_listed, self.match_of = cache(self._as_listed), cache(self._match_of)
        self._unit_or_issuer, self._formats_of = cache(self._choose_unit_or_issuer), cache(self._distances)
        self.is_namesake, self.shapes_of = cache(self._is_namesake), cache(self._shapes_of)

    def named(self, code_or_id: str) -> AwardFunder:
        """A row by its code, else a funder by its ROR or OpenAlex id."""
        is_id = code_or_id not in self.index.rows and (parse_ror_id(code_or_id) or parse_funder_id(code_or_id))
        return self.funder(code_or_id) if is_id else self.row(code_or_id)

    def ror_id_of(self, reading: Reading) -> str:
        """That of the unit which the number names, else of the format's issuer."""
        return self._units[reading.format.issuer].get(reading.grant_id[:2], reading.format.issuer)

    def of(self, reading: Reading) -> AwardFunder:
        """The unit that the number names, if that has a row of its own; else the format's issuer."""
        issuer_id = reading.format.issuer
        if not self._units[issuer_id]:
            return self.funder(issuer_id)
        return self._unit_or_issuer(self.ror_id_of(reading), issuer_id)

    def own_reading(self, funder: AwardFunder, number: Number) -> Reading | None:
        """The number in a format of the funder, or of the nearest one above it. Letters may also be a unit's."""
        distances, own = self._formats_of(funder), None
        for reading in number.readings:
            if reading.format in distances and (own is None or distances[reading.format] < distances[own.format]):
                own = reading
        if own or number.is_bare or not funder.line:
            return own
        for reading in number.readings:
            if not reading.is_bare and self.funder(reading.format.issuer).is_under(funder):
                return reading
        return None

    def without_acronym(self, spelling: str, funder: AwardFunder) -> str:
        """ "DAAD-91643072" and "91643072" are one grant of the DAAD."""
        head, _, rest = spelling.partition("-")
        if count_digits(rest) < _DIGITS_THAT_STAND_ALONE:
            return spelling
        record = self.index.organizations.get(funder.ror_id)
        return rest if record and head in map(str.upper, record.acronyms) else spelling

    def is_unit_of(self, unit: AwardFunder, issuer: AwardFunder) -> bool:
        """One that issues numbers of its own in the issuer's format, as NIH's institutes do."""
        return unit.ror_id in self._units.get(issuer.ror_id, {}).values()

    def has_only_known_formats(self, funder: AwardFunder) -> bool:
        return not self._exclusive.isdisjoint(funder.line)

    def _choose_unit_or_issuer(self, unit_id: str, issuer_id: str) -> AwardFunder:
        unit, issuer = self.funder(unit_id), self.funder(issuer_id)
        has_own_row = unit.code and (unit.is_decided or self.row(unit.code).ror_id not in issuer.line)
        return unit if has_own_row else issuer

    def _distances(self, funder: AwardFunder) -> dict[Format, int]:
        """The formats that it uses, each with how far above it the issuer is. One that it only shares comes last."""
        line = funder.line
        return {form: (*line, form.issuer).index(form.issuer) for form in self._formats if funder.uses(form)}

    def _shapes_of(self, funder: AwardFunder) -> set[str]:
        """Of its formats that are not distinctive, whose letters and series nobody has listed in full."""
        open_ended = (form for form in self._formats_of(funder) if not form.distinctive)
        return {shape_of(squash(example)) for form in open_ended for example in form.examples}

    def _as_listed(self, ror_id: str) -> AwardFunder:
        """The organization as a work of the home would list it."""
        match = self._spokesman(ror_id)
        return self.funder(match.openalex_id if match and (match.is_confident or match.has_decision) else ror_id)

    def _match_of(self, ror_id: str) -> Match | None:
        """The home's own match of the organization comes first, since a person may have decided it."""
        record, match = self.index.organizations.get(ror_id), self._spokesman(ror_id)
        if record and not (match and (match.is_confident or match.has_decision)):
            funder = Funder("", record.name, country=record.country, ror_id=ror_id)
            return self._matcher.match(lineage.with_links(funder, self.index))
        return match

    def _funder(self, funder_id: str) -> AwardFunder:
        if not funder_id:
            return NOBODY
        if funder_id.startswith(BY_CODE):
            return replace(self.row(funder_id.removeprefix(BY_CODE)), id=funder_id)
        if match := self._matches.get(funder_id):
            # A programme counts as the funder whose row it has.
            line = self._line(match.funder_ror_id, match.ror_id if match.is_confident else "")
            return _with_code(funder_id, match.unique_funder, line, match.country, match)
        if parse_funder_id(funder_id):
            return AwardFunder(funder_id, funder_id)
        record, match = self.index.organizations.get(funder_id), self.match_of(funder_id)
        name = record.name if record else match.unique_funder if match else f"ror.org/{funder_id}"
        return _with_code(funder_id, name, self._line(funder_id), record.country if record else "", match)

    def _row(self, code: str) -> AwardFunder:
        """The funder of a registry row. A code that the registry lacks has no name."""
        if (row := self.index.rows.get(code)) is None:
            return AwardFunder(code, "", code=code) if code else NOBODY
        return AwardFunder(code, row.name, self._line(row.ror_id), row.country, code, row.registry_name)

    def _spokesman(self, ror_id: str) -> Match | None:
        """Of the home's funders that share a ROR id, the one that is the organization itself: by name, then works."""
        if len(matches := self._matches_by_ror_id.get(ror_id, ())) < 2:
            return matches[0] if matches else None
        record = self.index.organizations.get(ror_id)
        names = {self._bare_name(name, record.country) for name in record.names} if record else set()

        def standing(match: Match) -> tuple[bool, int, str]:
            return self._bare_name(match.unique_funder, match.country) in names, match.works, match.openalex_id

        return max(matches, key=standing)

    def _is_namesake(self, funder: AwardFunder, issuer_id: str) -> bool:
        """Publishers take Sri Lanka's National Science Foundation for that of the US, and NIH's foundation for NIH."""
        if (record := self.index.organizations.get(issuer_id)) is None:
            return False
        words = self.index.normalizer.words
        names = [words(name) for name in record.names]
        if record.country == "US":
            # Only funders of the United States are commonly cited without their country.
            names.append(self._bare_name(record.name, record.country))
        own_name = f" {' '.join(words(funder.name))} "
        # At home, a name that goes on is another funder's: Swedish Research Council for Sport Science.
        has_name = own_name.endswith if funder.country == record.country else own_name.__contains__
        return any(len(name) >= _WORDS_OF_A_NAMESAKE and has_name(f" {' '.join(name)} ") for name in names)

    def _bare_name(self, name: str, country: str) -> tuple[str, ...]:
        normalizer = self.index.normalizer
        return normalizer.without_country(normalizer.words(name), country)

    def _line(self, *ror_ids: str) -> tuple[str, ...]:
        line = [ror_id for ror_id in ror_ids if ror_id]
        for record in filter(None, map(self.index.organizations.get, line[:])):
            line += lineage.relative_ids(record, self.index)
        return tuple(dict.fromkeys(line))


def _with_code(funder_id: str, name: str, line: tuple[str, ...], country: str, match: Match | None) -> AwardFunder:
    if match is None:
        return AwardFunder(funder_id, name, line, country)
    code, registry_name = (match.matched_funder_code, match.matched_funder) if match.is_confident else ("", "")
    is_decided = match.has_decision and not match.is_confirmed
    return AwardFunder(funder_id, name, line, country, code, registry_name, is_decided, match.has_no_row)
