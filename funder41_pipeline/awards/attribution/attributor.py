"""Attribute numbers that are on no work of the home, such as those of a text, just as a run would."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

from funder41_pipeline.awards.attribution.candidates import GrantCandidate, bucket_of
from funder41_pipeline.awards.attribution.identity import Identities
from funder41_pipeline.awards.attribution.issuers import AwardFunder
from funder41_pipeline.awards.attribution.judge import Judge
from funder41_pipeline.awards.attribution.settling import Bucket, LearnedFormat
from funder41_pipeline.awards.numbers.reader import Number
from funder41_pipeline.awards.records import Attribution, ExportedId, GrantDecision, HeldGrant


@dataclass(frozen=True)
class Precedents:
    """What a home knows of grants. With no arguments, nothing."""

    # The candidates on a bucket, each with how many listings make it.
    candidates_on: Callable[[str], Mapping[GrantCandidate, int]] = lambda _: {}
    learned_formats: Collection[LearnedFormat] = ()
    exported: Sequence[ExportedId] = ()
    held: Sequence[HeldGrant] = ()
    decisions: Sequence[GrantDecision] = ()


class Attributor:
    def __init__(self, judge: Judge, precedents: Callable[[], Precedents] = Precedents) -> None:
        """The precedents are asked for when the first number is met, since most names come with none."""
        self.judge, self._precedents = judge, cache(precedents)
        self._candidates_by_key = cache(self._read_bucket)

    def attribute(
        self, numbers: Sequence[tuple[AwardFunder, Number]], funders: Iterable[AwardFunder] = ()
    ) -> list[tuple[GrantCandidate, Attribution]]:
        """For each number of one work, given with the funder that lists it."""
        candidates = self.judge.judge(numbers, funders)
        return [
            (candidate, self._identities.attribute(candidate, self._bearing_on(candidate))) for candidate in candidates
        ]

    @cached_property
    def _identities(self) -> Identities:
        known = self._precedents()
        return Identities(self.judge, known.exported, known.held, known.decisions)

    def _bearing_on(self, candidate: GrantCandidate) -> Bucket:
        listings: dict[GrantCandidate, int] = {}
        for key in (candidate.key, *candidate.whole_keys) if candidate.key else ():
            listings |= self._candidates_by_key(bucket_of(key)).get(key, {})
        return Bucket(listings, self.judge.issuers, self._precedents().learned_formats)

    def _read_bucket(self, name: str) -> dict[str, dict[GrantCandidate, int]]:
        by_key: dict[str, dict[GrantCandidate, int]] = defaultdict(dict)
        for candidate, count in self._precedents().candidates_on(name).items():
            by_key[candidate.key][candidate] = count
        return by_key
