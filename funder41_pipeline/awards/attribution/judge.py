"""Whose number is this, and what is its id, as far as one work shows? docs/reference/award-numbers.md has the steps."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, lru_cache
from itertools import islice

from msgspec import Struct, structs

from funder41_pipeline.awards.attribution.candidates import ANY_DIGIT, GrantCandidate, Support
from funder41_pipeline.awards.attribution.issuers import NOBODY, AwardFunder, Issuers
from funder41_pipeline.awards.attribution.outcomes import AwardRule
from funder41_pipeline.awards.numbers.formats import Format, Reading, count_digits, shape_of, squash
from funder41_pipeline.awards.numbers.reader import Number, Reader
from funder41_pipeline.funders.cascade import Matcher
from funder41_pipeline.records import Match

# So few characters could be the end of any number.
_SHORTEST_TAIL = 5
# Two funders can share a lettered number, in a joint call; more were all given it by the publisher.
_MOST_FUNDERS_OF_ONE_NUMBER = 2
# With fewer digits than this, the start of another funder's format is no id of its own.
_DIGITS_OF_AN_ID = 6
# Bare digits fit a co-funder's format by chance, unless they are this many and it is of the same country.
_DIGITS_THAT_TELL = 8
_ROUND_SUM = re.compile(r"[1-9]\d{0,3}0{4,}")
_PREFIX_LENGTH = 3
_CREDITS_REMEMBERED = 4_096
_ONLY_ON_THE_WORK = "of the work's funders, only {} writes numbers this way"


class _Entry(Struct, gc=False):
    """A number under the funder that lists it."""

    funder: AwardFunder
    number: Number
    # How the funder itself would write the number, if it uses one of its formats.
    own: Reading | None


class Judge:
    """The one judge of award numbers, for the works of a run and for the texts of `resolve`."""

    def __init__(self, reader: Reader, matcher: Matcher, matches: Iterable[Match] = ()) -> None:
        self.reader, self.issuers = reader, Issuers(matcher, reader.formats, matches)

    def judge(
        self, numbers: Sequence[tuple[AwardFunder, Number]], funders: Iterable[AwardFunder] = ()
    ) -> list[GrantCandidate]:
        """A candidate for each number of one work, given with the funder that lists it. `funders` are the work's."""
        entries = [_Entry(funder, number, self.issuers.own_reading(funder, number)) for funder, number in numbers]
        work = _Work(entries, list(funders), self.reader, self.issuers)
        return list(map(work.candidate, entries))

    def judge_cells(self, listed: Mapping[str, Sequence[str]]) -> list[tuple[str, list[GrantCandidate]]]:
        """The candidates of each string of one work, which `listed` gives under the ids of its funders."""
        funders = {funder_id: self.issuers.funder(funder_id) for funder_id in listed}
        cells = [
            (funders[funder_id], cell, self.reader.read(cell)) for funder_id in listed for cell in listed[funder_id]
        ]
        numbers = [(funder, number) for funder, _, found in cells for number in found]
        candidates = iter(self.judge(numbers, funders.values()))
        return [(cell, _each_once([*islice(candidates, len(found))], funder)) for funder, cell, found in cells]

    def only_number(self, cell: str, funder: AwardFunder) -> GrantCandidate | None:
        """The candidate of a string that stands by itself, if it holds exactly one number."""
        candidates = _each_once(self.judge([(funder, number) for number in self.reader.read(cell)]), funder)
        return candidates[0] if len(candidates) == 1 and candidates[0].key else None

    def keys_of(self, grant_id: str, funder: AwardFunder) -> set[str]:
        """The keys that an id, as a file of grants has it, may go by among the candidates."""
        candidate = self.only_number(grant_id, funder)
        return {squash(grant_id), candidate.key} if candidate else {squash(grant_id)}


def _each_once(candidates: list[GrantCandidate], funder: AwardFunder) -> list[GrantCandidate]:
    """A string's grants, or failing those the first reason why it has none."""
    if len(candidates) == 1:
        return candidates
    grants = {(candidate.issuer, candidate.key): candidate for candidate in reversed(candidates) if candidate.key}
    return (
        [*grants.values()][::-1]
        or [*candidates[:1]]
        or [GrantCandidate(funder.id, Support.NO_AWARD, "it holds no number", rule=AwardRule.NO_NUMBER)]
    )


class _Work:
    """The numbers and funders of one work, which settle each other."""

    def __init__(
        self, entries: Sequence[_Entry], funders: Sequence[AwardFunder], reader: Reader, issuers: Issuers
    ) -> None:
        self._funders, self._reader, self._issuers = funders, reader, issuers
        self._alike: dict[str, list[_Entry]] = defaultdict(list)
        for entry in entries:
            self._alike[entry.number.text].append(entry)

    def candidate(self, entry: _Entry) -> GrantCandidate:
        number = entry.number
        if number.fault and (not entry.own or entry.own.is_bare):
            return _no_award(entry, AwardRule.OTHER_THING, f"it is {number.fault}, not an award number")
        if whole := self._written_in_full(entry):
            because = "the work also lists it in full, in the format of {}"
            return self._by_format(entry, whole, AwardRule.WHOLE_ON_WORK, because)
        if number.is_distinctive:
            return self._by_distinctive_format(entry)
        return self._by_listed_funders(entry) or self._by_other_funders(entry) or self._as_listed(entry)

    @cached_property
    def _wholes(self) -> dict[str, list[tuple[Reading, str, str]]]:
        """The work's distinctive numbers with their ids and spellings, by how a piece of each would end."""
        wholes = defaultdict(list)
        for text, entries in self._alike.items():
            if (number := entries[0].number).is_distinctive:
                reading = number.readings[0]
                whole_id = squash(reading.grant_id) if reading.format.core else reading.key
                for tail in {whole_id[-_SHORTEST_TAIL:], whole_id[:-1][-_SHORTEST_TAIL:], text[-_SHORTEST_TAIL:]}:
                    wholes[tail].append((reading, whole_id, text))
        return wholes

    @cached_property
    def _ror_ids(self) -> set[str]:
        """The ROR ids of the work's funders and of all above them."""
        return {ror_id for funder in self._funders for ror_id in funder.line}

    @cached_property
    def _spellings(self) -> str:
        return " ".join(entries[0].number.spelling for entries in self._alike.values())

    def _written_in_full(self, entry: _Entry) -> Reading | None:
        """The one distinctive number of the work that this is the tail of, or all but the last digit."""
        number = entry.number
        stem, is_distinctive = number.readings[0].stem if number.readings else number.text, number.is_distinctive
        if len(self._alike) == 1 or (is_distinctive and len(stem) >= len(number.readings[0].key)):
            return None
        wholes = {}
        for piece in (stem,) if is_distinctive else {stem, number.text}:
            for reading, whole_id, text in self._wholes.get(piece[-_SHORTEST_TAIL:], ()):
                is_a_piece = piece == whole_id[:-1] or whole_id.endswith(piece) or text.endswith(piece)
                if is_a_piece and not (is_distinctive and reading.stem == stem):
                    wholes[whole_id] = reading
        return wholes.popitem()[1] if len(wholes) == 1 else None

    def _by_distinctive_format(self, entry: _Entry) -> GrantCandidate:
        """Where two issuers share a format, as NSF and the Gates Foundation do OPP, the work's funders choose."""
        because = "{} writes numbers this way"
        if entry.own:
            return self._by_format(entry, entry.own, AwardRule.DISTINCTIVE_FORMAT, because)
        rivals = {found.format.issuer: found for found in reversed(entry.number.readings) if found.format.distinctive}
        if len(rivals) > 1:
            if len(on_the_work := self._readings_of_cofunders(entry, rivals.values())) == 1:
                return self._by_format(entry, on_the_work[0], AwardRule.COFUNDER_FORMAT, _ONLY_ON_THE_WORK)
            names = " and ".join(sorted(self._issuers.of(reading).name for reading in rivals.values()))
            return _doubtful(entry, AwardRule.RIVAL_FORMATS, f"both {names} write numbers this way")
        reading = entry.number.readings[0]
        if entry.funder is NOBODY or not reading.is_loose:
            return self._by_format(entry, reading, AwardRule.DISTINCTIVE_FORMAT, because)
        if self._is_more_than_chance(entry, reading):
            rule = AwardRule.LOOSE_FORMAT if self._may_be_the_listers(entry) else AwardRule.DISTINCTIVE_FORMAT
            candidate = self._by_format(entry, reading, rule, because)
        else:
            because = f"it is like a number of {self._issuers.of(reading).name}, but perhaps by chance"
            candidate = _doubtful(entry, AwardRule.CHANCE_FIT, because)
        return self._as_taken(entry, candidate) if self._may_be_the_listers(entry) else candidate

    def _is_more_than_chance(self, entry: _Entry, loose: Reading) -> bool:
        """A loose format must fit the whole number, and needs its issuer near: on the work, or in the same country."""
        funder = entry.funder
        if not entry.number.is_all_of(loose):
            return False
        if not self._may_be_the_listers(entry):
            return True
        is_near = self._issuers.of(loose).country == funder.country or self._readings_of_cofunders(entry, [loose])
        return bool(is_near) and shape_of(entry.number.text) not in self._issuers.shapes_of(funder)

    def _by_listed_funders(self, entry: _Entry) -> GrantCandidate | None:
        """Of the funders that the work lists the number under, the one that writes numbers this way."""
        number = entry.number
        listers = [(self._issuers.of(other.own), other, other.own) for other in self._alike[number.text] if other.own]
        if not listers or (number.is_cut and number.is_bare):
            return None
        # A unit is more exact than its parent, and a funder that shares another's format gives way.
        issuer, lister, reading = max(listers, key=lambda found: len(found[0].line))
        if rivals := [other.name for other, _, _ in listers if not other.is_related(issuer)]:
            because = f"the work lists it under {issuer.name} and {rivals[0]}, and both write numbers this way"
            return _doubtful(entry, AwardRule.RIVAL_LISTERS, because)
        if entry.own:
            return self._by_format(entry, reading, AwardRule.OWN_FORMAT, "it is listed under {}, and is in its format")
        because = "the work also lists it under {}, which writes numbers this way"
        candidate = self._by_format(lister, reading, AwardRule.OTHER_LISTER, because)
        return structs.replace(candidate, listed_under=entry.funder.id)

    def _by_other_funders(self, entry: _Entry) -> GrantCandidate | None:
        """A format that is not distinctive takes a number only from a funder whose own it cannot be."""
        number = entry.number
        whole = [found for found in number.readings if number.is_all_of(found)]
        if number.is_cut:
            whole = [found for found in whole if not found.is_bare]
        if not whole or entry.funder is NOBODY:
            return None
        if candidate := self._by_a_namesake(entry, whole):
            return candidate
        if len(readings := self._readings_of_cofunders(entry, whole)) != 1:
            return None
        funder, reading, issuer = entry.funder, readings[0], self._issuers.of(readings[0])
        because = f"it is in the format of {issuer.name}, another funder of the work"
        doubt = _doubtful(entry, AwardRule.MAYBE_COFUNDER, because)
        if self._may_be_the_listers(entry):
            is_telling = len(entry.number.text) >= _DIGITS_THAT_TELL and issuer.country == funder.country
            candidate = self._as_listed(entry) if reading.is_bare and not is_telling else self._as_taken(entry, doubt)
        elif number.is_bare and shape_of(entry.number.text) in self._issuers.shapes_of(funder):
            # It has as many digits as the funder's own, so it may be of a series that is not on file.
            candidate = doubt
        else:
            return self._by_format(entry, reading, AwardRule.COFUNDER_FORMAT, _ONLY_ON_THE_WORK)
        return structs.replace(candidate, cofunders=(*candidate.cofunders, issuer.id))

    def _by_a_namesake(self, entry: _Entry, readings: Iterable[Reading]) -> GrantCandidate | None:
        for reading in readings if self._may_be_the_listers(entry) else ():
            if self._issuers.is_namesake(entry.funder, reading.format.issuer):
                because = f"it is in the format of {self._issuers.of(reading).name}, which has nearly the same name"
                if entry.number.is_bare:
                    return self._as_taken(entry, _doubtful(entry, AwardRule.MAYBE_NAMESAKE, because))
                return self._by_format(entry, reading, AwardRule.NAMESAKE, because)
        return None

    def _as_listed(self, entry: _Entry) -> GrantCandidate:
        funder, number = entry.funder, entry.number
        if doubt := self._as_a_piece(entry):
            return doubt
        if self._issuers.has_only_known_formats(funder):
            because = f"{funder.name} does not write numbers this way, and nothing on this work shows whose it is"
            return _doubtful(entry, AwardRule.UNKNOWN_FORMAT, because, self._whole_key(entry))
        if _ROUND_SUM.fullmatch(number.spelling):
            return _doubtful(entry, AwardRule.ROUND_SUM, "it looks like a sum of money")
        strangers = [other.funder for other in self._alike[entry.number.text] if not other.funder.is_related(funder)]
        possible = {other.name for other in strangers if not self._issuers.has_only_known_formats(other)}
        if len(possible) >= (1 if number.is_bare else _MOST_FUNDERS_OF_ONE_NUMBER):
            because = f"the work also lists it under {min(possible)}, and it could be either's"
            candidate = _doubtful(entry, AwardRule.SEVERAL_LISTERS, because)
            return structs.replace(candidate, cofunders=tuple(sorted({other.id for other in strangers})))
        grant_id = self._issuers.without_acronym(number.spelling, funder)
        because = f"it is listed under {funder.name}, and nothing points at another issuer"
        return as_listed(funder, grant_id, AwardRule.AS_LISTED, because)

    def _as_a_piece(self, entry: _Entry) -> GrantCandidate | None:
        """For what is only a piece of a number: a part of one on this work, or the start of a format."""
        funder, number = entry.funder, entry.number
        if number.is_bare and f"/{number.spelling}/" in self._spellings:
            return _no_award(entry, AwardRule.PART_OF_NUMBER, "it is a part of another number of the work")
        lacking = [
            count
            for form, count in self._reader.formats_begun_by(number).items()
            if funder.uses(form) or (form.distinctive and self._may_be_the_start(entry, form.issuer))
        ]
        if lacking and min(lacking) > 1:
            return _no_award(entry, AwardRule.START_OF_FORMAT, "it is only the start of an award number")
        if lacking or number.is_cut:
            because = "it seems cut short, and no other number of the work completes it"
            return _doubtful(entry, AwardRule.CUT_SHORT, because, self._whole_key(entry))
        return None

    def _may_be_the_start(self, entry: _Entry, issuer_id: str) -> bool:
        """One funder's whole id can be the start of another's format, so it takes more than the pattern."""
        if sum(map(str.isalpha, entry.number.text)) < 2:
            return False
        issuer = self._issuers.funder(issuer_id)
        if not self._may_be_the_listers(entry) or any(funder.is_related(issuer) for funder in self._funders):
            return True
        return count_digits(entry.number.text) < _DIGITS_OF_AN_ID or issuer.country == entry.funder.country

    def _may_be_the_listers(self, entry: _Entry) -> bool:
        """Whether the funder could have a format of its own that is not on file."""
        return entry.funder is not NOBODY and not self._issuers.has_only_known_formats(entry.funder)

    def _readings_of_cofunders(self, entry: _Entry, readings: Iterable[Reading]) -> list[Reading]:
        """Those in a format of one of the work's funders, one for each issuer."""
        possible = [
            found
            for found in readings
            if not found.is_bare or not self._ror_ids.isdisjoint((found.format.issuer, *found.format.also))
        ]
        if not possible:
            return []
        number = structs.replace(entry.number, readings=possible)
        own = (self._issuers.own_reading(funder, number) for funder in self._funders)
        return list({reading.format.issuer: reading for reading in own if reading}.values())

    def _whole_key(self, entry: _Entry) -> str:
        """The key of the number that one more digit would make, if there is one. Bare digits could become anything."""
        if entry.number.is_bare:
            return ""
        keys = []
        for digit in "01":
            (longer, *others) = self._reader.read(entry.number.spelling + digit)
            reading = longer.readings[0] if longer.is_distinctive else self._issuers.own_reading(entry.funder, longer)
            if others or not reading:
                return ""
            keys.append(reading.key)
        return "".join(first if first == second else ANY_DIGIT for first, second in zip(*keys, strict=False))

    def _as_taken(self, entry: _Entry, candidate: GrantCandidate) -> GrantCandidate:
        """The rest of the home may yet show that the funder which lists the number writes its own so."""
        return structs.replace(
            candidate, id_as_listed=self._issuers.without_acronym(entry.number.spelling, entry.funder)
        )

    def _by_format(self, entry: _Entry, reading: Reading, rule: AwardRule, because: str) -> GrantCandidate:
        form, key, stem = reading.format, reading.key, reading.stem
        issuer_id, rule, because = _credited(entry.funder, self._issuers.of(reading), form, rule, because)
        is_short = len(stem) == len(key) - 1 and not form.core and not reading.is_bare
        head, found, _ = entry.number.text.partition(stem[:_PREFIX_LENGTH])
        return GrantCandidate(
            entry.funder.id,
            Support.DISTINCTIVE if form.distinctive else Support.OWN_FORMAT,
            because,
            reading.grant_id,
            key,
            issuer_id,
            format_issuer=form.issuer,
            whole_key=stem + ANY_DIGIT if is_short else "",
            prefix=head[-_PREFIX_LENGTH:] if found and form.units else "",
            rule=rule,
        )


@lru_cache(_CREDITS_REMEMBERED)
def _credited(
    funder: AwardFunder, issuer: AwardFunder, form: Format, rule: AwardRule, because: str
) -> tuple[str, AwardRule, str]:
    """The issuer's id, the rule and the reason for a number in the format, which the funder lists."""
    if funder.uses(form) and form.issuer not in funder.line:
        because = f"it is listed under {funder.name}, which is one of those that write numbers this way"
        return funder.id, AwardRule.SHARED_FORMAT, because
    # A funder keeps its own row beside another that shares its ROR id, and a person's word on a unit holds.
    is_the_issuer = funder.ror_id == issuer.ror_id and (funder.code or funder.is_decided)
    keeps_it = is_the_issuer or (funder.is_decided and issuer.id == form.issuer and funder.is_under(issuer))
    return funder.id if keeps_it else issuer.id, rule, because.replace("{}", issuer.name)


def as_listed(funder: AwardFunder, grant_id: str, rule: AwardRule, because: str) -> GrantCandidate:
    return GrantCandidate(funder.id, Support.LISTED, because, grant_id, squash(grant_id), funder.id, rule=rule)


def _doubtful(entry: _Entry, rule: AwardRule, because: str, whole_key: str = "") -> GrantCandidate:
    spelling, key = entry.number.spelling, entry.number.text
    return GrantCandidate(entry.funder.id, Support.DOUBTFUL, because, spelling, key, whole_key=whole_key, rule=rule)


def _no_award(entry: _Entry, rule: AwardRule, because: str) -> GrantCandidate:
    return GrantCandidate(entry.funder.id, Support.NO_AWARD, because, rule=rule)
