"""Programme rules: a programme has no row of its own, and its grants belong to the body that runs it."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from msgspec import Struct

from funder41_pipeline.funders.evidence import countries_conflict
from funder41_pipeline.funders.names import Normalizer, Words
from funder41_pipeline.records import Organization, parse_ror_id

PLACE = "{place}"


class Body(Struct, forbid_unknown_fields=True):
    """Who runs the programme: a ROR id, or names to try in turn, or both."""

    ror: str = ""
    names: tuple[str, ...] = ()
    country: str = ""


class Rule(Struct, forbid_unknown_fields=True):
    """resources/programmes.toml describes each field."""

    id: str
    reason: str = ""
    phrases: tuple[str, ...] = ()
    unless: tuple[str, ...] = ()
    countries: tuple[str, ...] = ()
    places: tuple[str, ...] = ()
    body: Body | None = None
    enabled: bool = True


@dataclass(frozen=True)
class Programme:
    """A rule, for one of its places if it has any."""

    rule: Rule
    place: str = ""

    @property
    def label(self) -> str:
        return f"{self.rule.id} ({self.place})" if self.place else self.rule.id

    @property
    def body(self) -> Organization:
        body = self.rule.body or Body()
        name, *others = [name.replace(PLACE, self.place) for name in body.names] or [body.ror]
        return Organization(parse_ror_id(body.ror), name, source="rule", labels=tuple(others), country=body.country)


class Rulebook:
    def __init__(self, rules: Iterable[Rule], normalizer: Normalizer) -> None:
        self._normalizer = normalizer
        self._rules = [rule for rule in rules if rule.enabled]
        self._padded = {
            text: _padded(normalizer.all_words(text))
            for rule in self._rules
            for text in (*rule.phrases, *rule.unless, *rule.places)
        }
        self._any_phrase = re.compile(
            "|".join(re.escape(self._padded[phrase]) for rule in self._rules for phrase in rule.phrases)
        )

    def programmes(self) -> Iterator[Programme]:
        return (Programme(rule, place) for rule in self._rules for place in rule.places or [""])

    def find(self, words: Words, country: str) -> Programme | None:
        """The first rule that covers the name. With no country given, one that the name states counts."""
        name, padded = _padded(words), self._padded
        if not self._any_phrase.search(name):
            return None
        for rule in self._rules:
            if rule.countries and country and all(countries_conflict(country, own) for own in rule.countries):
                continue
            if not any(padded[phrase] in name for phrase in rule.phrases):
                continue
            if any(padded[phrase] in name for phrase in rule.unless):
                continue
            stated = set() if country else {code for _, _, code in self._normalizer.countries_in(words)}
            if rule.countries and stated and stated.isdisjoint(rule.countries):
                continue
            places = [place for place in rule.places if padded[place] in name]
            if not rule.places or len(places) == 1:
                return Programme(rule, "".join(places))
        return None

    def positions(self, programme: Programme, words: Words) -> set[int]:
        """Which of the words name the programme."""
        return {at for start, end in self._spans([programme.rule], words) for at in range(start, end)}

    def spans(self, words: Words) -> Iterator[tuple[int, int]]:
        """Start and end of each phrase, of any rule, among the words."""
        return self._spans(self._rules if self._any_phrase.search(_padded(words)) else [], words)

    def _spans(self, rules: Iterable[Rule], words: Words) -> Iterator[tuple[int, int]]:
        padded = _padded(words)
        for phrase in (self._padded[text] for rule in rules for text in rule.phrases):
            for found in re.finditer(f"(?={re.escape(phrase)})", padded) if phrase in padded else ():
                start = padded.count(" ", 0, found.start())
                yield start, start + len(phrase.split())


def _padded(words: Words) -> str:
    """Spaces at both ends make `in` match whole words only."""
    return f" {' '.join(words)} "
