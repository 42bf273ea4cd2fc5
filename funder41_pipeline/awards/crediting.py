"""Credit numbers that are on no work of the home, such as those of a text, just as a run would."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

from funder41_pipeline.awards.claims import Claim, shelf_of
from funder41_pipeline.awards.identity import Identities
from funder41_pipeline.awards.issuers import Body
from funder41_pipeline.awards.judge import Judge
from funder41_pipeline.awards.reader import Number
from funder41_pipeline.awards.records import Credit, GrantDecision, HandedOut, HeldGrant
from funder41_pipeline.awards.settling import Habit, Shelf


@dataclass(frozen=True)
class Precedents:
    """What a home knows of grants. With no arguments, nothing."""

    # The claims on a shelf, each with how many listings make it.
    claims_on: Callable[[str], Mapping[Claim, int]] = lambda _: {}
    habits: Collection[Habit] = ()
    handed_out: Sequence[HandedOut] = ()
    held: Sequence[HeldGrant] = ()
    decisions: Sequence[GrantDecision] = ()


class Creditor:
    def __init__(self, judge: Judge, precedents: Callable[[], Precedents] = Precedents) -> None:
        """The precedents are asked for when the first number is met, since most names come with none."""
        self.judge, self._precedents = judge, cache(precedents)
        self._claims_by_key = cache(self._read_shelf)

    def credit(
        self, numbers: Sequence[tuple[Body, Number]], funders: Iterable[Body] = ()
    ) -> list[tuple[Claim, Credit]]:
        """For each number of one work, given with the funder that lists it."""
        claims = self.judge.judge(numbers, funders)
        return [(claim, self._identities.credit(claim, self._bearing_on(claim))) for claim in claims]

    @cached_property
    def _identities(self) -> Identities:
        known = self._precedents()
        return Identities(self.judge, known.handed_out, known.held, known.decisions)

    def _bearing_on(self, claim: Claim) -> Shelf:
        listings: dict[Claim, int] = {}
        for key in (claim.key, *claim.whole_keys) if claim.key else ():
            listings |= self._claims_by_key(shelf_of(key)).get(key, {})
        return Shelf(listings, self.judge.issuers, self._precedents().habits)

    def _read_shelf(self, name: str) -> dict[str, dict[Claim, int]]:
        by_key: dict[str, dict[Claim, int]] = defaultdict(dict)
        for claim, count in self._precedents().claims_on(name).items():
            by_key[claim.key][claim] = count
        return by_key
