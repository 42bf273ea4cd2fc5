"""All of a home's claims on a number settle it once. docs/award-numbers.md gives the steps."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence

from msgspec import Struct, structs

from funder41_pipeline.awards.claims import Claim, Support
from funder41_pipeline.awards.formats import count_digits, shape_of
from funder41_pipeline.awards.issuers import NOBODY, Body, Issuers
from funder41_pipeline.awards.judge import as_listed

# Two funders seldom have the same number by chance if it has this many characters. Each hint stands in for one.
_LENGTH_BEYOND_CHANCE = 7
_FEWEST_DIGITS = 4
# Funders of one country often number their grants by the year and a serial, so such a year tells nothing.
_YEAR_BEFORE_A_SERIAL = re.compile(r"^20[0-3]\d(?=\d{4})")

# A funder's id, and a shape that its own numbers have in this home.
Habit = tuple[str, str]
# The claims that are about one grant, the best founded first.
_Grant = list[Claim]


class Verdict(Struct, gc=False):
    """What the evidence makes of a claim. A doubtful number has NOBODY for its issuer."""

    grant_id: str
    key: str
    issuer: Body
    because: str
    # Every claim on the same grant.
    claims: Sequence[Claim]
    was_cut: bool = False
    # Why a person should look the grant over.
    look: str = ""


class Shelf:
    """Some of a home's claims: all that have certain keys, and all on the numbers that those may be cut from."""

    def __init__(self, listings: Mapping[Claim, int], issuers: Issuers, habits: Collection[Habit]) -> None:
        """`listings` counts how many of the home's listings make each claim."""
        self._issuers, self._habits = issuers, habits
        self._listings = Counter(listings)
        for claim in [claim for claim in listings if claim.id_as_listed]:
            count = self._listings.pop(claim)
            self._listings[self._by_habit(claim)] += count
        self._claims: dict[str, list[Claim]] = defaultdict(list)
        for claim in self._listings:
            self._claims[claim.key].append(claim)
        self._grants: dict[str, list[_Grant]] = {}
        # The id and the issuer of each grant, by its first claim.
        self._settled: dict[Claim, tuple[str, Body]] = {}

    def verdict(self, claim: Claim) -> Verdict:
        """On any claim, whether or not it is one of the home's."""
        claim = self._by_habit(claim)
        wholes = self.wholes(claim)
        if not wholes:
            return self.verdict_as_it_stands(claim)
        if len(wholes) > 1:
            because = f"it seems cut short, and could be {' or '.join(whole.grant_id for whole in wholes)}"
            return Verdict(claim.grant_id, claim.key, NOBODY, because, [claim], was_cut=True)
        because = "it lacks its last digit, and other works list it in full"
        verdict = structs.replace(self.verdict_as_it_stands(wholes[0]), because=because, was_cut=True)
        if claim.format_issuer and not claim.prefix:
            verdict.look = f"{claim.grant_id} is taken for this number cut short, but could be an older grant"
        return verdict

    def verdict_as_it_stands(self, claim: Claim) -> Verdict:
        """The verdict among the claims with the very same key."""
        claimed = self._issuers.body(claim.issuer)
        if self._claims.get(claim.key) == [claim]:
            return Verdict(claim.grant_id, claim.key, claimed, claim.because, [claim])
        grants = self._grants_with(claim.key)
        grant = next((grant for grant in grants if claim in grant), None) or self._to_join(claim, grants) or [claim]
        grant_id, issuer = self._id_and_issuer(grant)
        is_as_claimed = claimed.ror_id == issuer.ror_id and bool(claim.issuer) == bool(issuer.id)
        because = claim.because if is_as_claimed else f"other works show it to be a grant of {issuer.name}"
        verdict = Verdict(grant_id, claim.key, issuer, because, grant)
        if len(grants) > 1 and issuer.code and _is_beyond_chance(claim):
            twins = {self._issuer(other).name for other in grants if other is not grant and other[0].issuer}
            verdict.look = f"other works list the same number as a grant of {min(twins)}" if twins else ""
        return verdict

    def wholes(self, claim: Claim) -> list[Claim]:
        """The numbers that the claim may be cut from: none, if the home has this very number written in full."""
        if not (claim.whole_key and self.lacks_in_full(claim.key)):
            return []
        wholes = []
        for key in claim.whole_keys:
            found = [whole for whole in self._claims.get(key, ()) if _is_in_full(whole)]
            prefixes = {whole.prefix for whole in found} - {""}
            if found and (not claim.prefix or not prefixes or claim.prefix in prefixes):
                wholes.append(min(found))
        return sorted(whole for whole in wholes if claim.format_issuer in ("", whole.format_issuer))

    def lacks_in_full(self, key: str) -> bool:
        return not any(map(_is_in_full, self._claims.get(key, ())))

    def as_its_listers(self, claim: Claim) -> Claim:
        """The claim as it would be if no pattern had taken the number."""
        funder = self._issuers.body(claim.listed_under)
        because = f"it is listed under {funder.name}, whose other numbers here have the same shape"
        return as_listed(funder, claim.id_as_listed, because)

    def verdict_beside(self, claim: Claim, others: Iterable[Claim]) -> Verdict:
        """The verdict if the home had the other claims too."""
        keys = (claim.key, *claim.whole_keys)
        listings = {known: self._listings[known] for key in keys for known in self._claims.get(key, ())}
        return Shelf(dict.fromkeys(others, 1) | listings, self._issuers, self._habits).verdict(claim)

    def _by_habit(self, claim: Claim) -> Claim:
        """A funder's habit settles a doubt in its favour, and puts in doubt a pattern that may fit by chance."""
        if not claim.id_as_listed or (claim.listed_under, shape_of(claim.id_as_listed)) not in self._habits:
            return claim
        own = self.as_its_listers(claim)
        if claim.support == Support.DOUBTFUL:
            return own
        return structs.replace(own, support=Support.DOUBTFUL, issuer="", because=f"{claim.because}, but {own.because}")

    def _grants_with(self, key: str) -> list[_Grant]:
        """The best founded claims make the grants, and the weaker join them."""
        if key not in self._grants:
            claims = self._claims.get(key, ())
            grants = self._grants[key] = []
            for claim in sorted(claims, key=lambda claim: (-claim.support, -self._listings[claim], claim)):
                if grant := grants and self._to_join(claim, grants):
                    grant.append(claim)
                else:
                    grants.append([claim])
        return self._grants[key]

    def _to_join(self, claim: Claim, grants: Sequence[_Grant]) -> _Grant | None:
        """The grant of a related issuer; else, for a weak claim, the one better grant if chance cannot explain it."""
        founded = [grant for grant in grants if grant[0].support > Support.DOUBTFUL]
        related = [grant for grant in founded if any(self._are_related(claim, other) for other in grant)]
        if related and claim.support > Support.DOUBTFUL:
            return related[0]
        if claim.support > Support.LISTED:
            return None
        formatted = [grant for grant in founded if grant[0].support > Support.LISTED]
        better = formatted or (founded if claim.support == Support.DOUBTFUL else [])
        if len(better) == 1 and (related == better or _is_beyond_chance(claim, self._hints(claim, better[0][0]))):
            return better[0]
        return next((grant for grant in grants if grant[0].support == claim.support == Support.DOUBTFUL), None)

    def _hints(self, claim: Claim, other: Claim) -> int:
        """That the claim is on the other's grant: its own work doubts the lister, or points at the other's issuer."""
        issuer = self._issuers.body(other.issuer)
        is_pointed_at = any(self._issuers.body(cofunder).is_kin(issuer) for cofunder in claim.cofunders)
        return is_pointed_at + (claim.support == Support.DOUBTFUL)

    def _are_related(self, claim: Claim, other: Claim) -> bool:
        """Their issuers are kin, or take turns at one format. A doubtful number goes by the funder that lists it."""
        body = self._issuers.body
        is_shared_format = claim.format_issuer == other.format_issuer != ""
        return is_shared_format or body(claim.issuer or claim.listed_under).is_kin(body(other.issuer))

    def _id_and_issuer(self, grant: _Grant) -> tuple[str, Body]:
        if grant[0] not in self._settled:
            self._settled[grant[0]] = self._spelling(grant), self._issuer(grant)
        return self._settled[grant[0]]

    def _issuer(self, grant: _Grant) -> Body:
        """The most exact of the bodies that the best claims name. Of those that share a format, the most listed."""
        body, least = self._issuers.body, min(grant[0].support, Support.OWN_FORMAT)
        if len({claim.issuer for claim in grant}) == 1:
            return body(grant[0].issuer)
        votes: Counter[Body] = Counter()
        for claim in grant:
            if claim.support >= least:
                issuer = body(claim.issuer)
                votes[issuer] += self._listings[claim] if issuer.is_kin(body(claim.listed_under)) else 0
        settled = [issuer for issuer in votes if issuer.code or issuer.is_decided] or list(votes)
        exact = [issuer for issuer in settled if not any(_is_below(other, issuer) for other in settled)]
        return max(exact or settled, key=lambda issuer: (votes[issuer], issuer.is_decided, issuer.id))

    def _spelling(self, grant: _Grant) -> str:
        """The commonest among the best founded claims."""
        if len({claim.grant_id for claim in grant}) == 1:
            return grant[0].grant_id
        listings: Counter[str] = Counter()
        for claim in grant:
            if claim.support == grant[0].support:
                listings[claim.grant_id] += self._listings[claim]
        return min(listings, key=lambda spelling: (-listings[spelling], spelling))


def _is_below(unit: Body, body: Body) -> bool:
    return unit.is_under(body) and not body.is_under(unit)


def _is_in_full(claim: Claim) -> bool:
    return claim.support >= Support.OWN_FORMAT and not claim.whole_key


def _is_beyond_chance(claim: Claim, hints: int = 0) -> bool:
    telling = _YEAR_BEFORE_A_SERIAL.sub("", claim.key)
    return count_digits(telling) >= _FEWEST_DIGITS and len(telling) + hints >= _LENGTH_BEYOND_CHANCE
