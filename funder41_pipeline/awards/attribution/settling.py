"""All of a home's candidates on a number settle it once. docs/reference/award-numbers.md gives the steps."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence

from msgspec import Struct, structs

from funder41_pipeline.awards.attribution.candidates import GrantCandidate, Support
from funder41_pipeline.awards.attribution.issuers import NOBODY, AwardFunder, Issuers
from funder41_pipeline.awards.attribution.judge import as_listed
from funder41_pipeline.awards.attribution.outcomes import AwardRule
from funder41_pipeline.awards.numbers.formats import count_digits, shape_of

# Two funders seldom have the same number by chance if it has this many characters. Each hint stands in for one.
_LENGTH_BEYOND_CHANCE = 7
_FEWEST_DIGITS = 4
# Funders of one country often number their grants by the year and a serial, so such a year tells nothing.
_YEAR_BEFORE_A_SERIAL = re.compile(r"^20[0-3]\d(?=\d{4})")

# A funder's id, and a shape that its own numbers have in this home.
LearnedFormat = tuple[str, str]
# The candidates that are about one grant, the best founded first.
_Grant = list[GrantCandidate]


class Settlement(Struct, gc=False):
    """What the evidence makes of a candidate. A doubtful number has NOBODY for its issuer."""

    grant_id: str
    key: str
    issuer: AwardFunder
    rule: str
    because: str
    # Every candidate on the same grant.
    candidates: Sequence[GrantCandidate]
    was_cut: bool = False
    # Why a person should look the grant over.
    look: str = ""


class Bucket:
    """Some of a home's candidates: all that have certain keys, and all on the numbers that those may be cut from."""

    def __init__(
        self, listings: Mapping[GrantCandidate, int], issuers: Issuers, learned_formats: Collection[LearnedFormat]
    ) -> None:
        """`listings` counts how many of the home's listings make each candidate."""
        self._issuers, self._learned_formats = issuers, learned_formats
        self._listings = Counter(listings)
        for candidate in [candidate for candidate in listings if candidate.id_as_listed]:
            count = self._listings.pop(candidate)
            self._listings[self._by_learned_format(candidate)] += count
        self._candidates: dict[str, list[GrantCandidate]] = defaultdict(list)
        for candidate in self._listings:
            self._candidates[candidate.key].append(candidate)
        self._grants: dict[str, list[_Grant]] = {}
        self._grant_of: dict[GrantCandidate, _Grant] = {}
        # The id and the issuer of each grant, by its first candidate.
        self._settled: dict[GrantCandidate, tuple[str, AwardFunder]] = {}

    def settle(self, candidate: GrantCandidate) -> Settlement:
        """Any candidate, whether or not it is one of the home's."""
        if candidate.id_as_listed:
            candidate = self._by_learned_format(candidate)
        if not (candidate.whole_key and (wholes := self.wholes(candidate))):
            return self.settle_as_it_stands(candidate)
        if len(wholes) > 1:
            because = f"it seems cut short, and could be {' or '.join(whole.grant_id for whole in wholes)}"
            return Settlement(
                candidate.grant_id, candidate.key, NOBODY, AwardRule.SEVERAL_WHOLES, because, [candidate], was_cut=True
            )
        because = "it lacks its last digit, and other works list it in full"
        whole = self.settle_as_it_stands(wholes[0])
        settlement = structs.replace(whole, rule=AwardRule.WHOLE_IN_HOME, because=because, was_cut=True)
        if candidate.format_issuer and not candidate.prefix:
            settlement.look = f"{candidate.grant_id} is taken for this number cut short, but could be an older grant"
        return settlement

    def settle_as_it_stands(self, candidate: GrantCandidate) -> Settlement:
        """Among the candidates with the very same key, as if no digit could be lost."""
        named = self._issuers.funder(candidate.issuer)
        if self._candidates.get(candidate.key) == [candidate]:
            return Settlement(candidate.grant_id, candidate.key, named, candidate.rule, candidate.because, [candidate])
        grants = self._grants_with(candidate.key)
        grant = self._grant_of.get(candidate) or self._to_join(candidate, grants) or [candidate]
        grant_id, issuer = self._id_and_issuer(grant)
        rule, because = candidate.rule, candidate.because
        if named.ror_id != issuer.ror_id or bool(candidate.issuer) != bool(issuer.id):
            rule, because = AwardRule.OTHER_WORKS, f"other works show it to be a grant of {issuer.name}"
        settlement = Settlement(grant_id, candidate.key, issuer, rule, because, grant)
        if len(grants) > 1 and issuer.code and _is_beyond_chance(candidate):
            twins = {self._issuer(other).name for other in grants if other is not grant and other[0].issuer}
            settlement.look = f"other works list the same number as a grant of {min(twins)}" if twins else ""
        return settlement

    def wholes(self, candidate: GrantCandidate) -> list[GrantCandidate]:
        """The numbers that the candidate may be cut from: none, if the home has this very number written in full."""
        if not (candidate.whole_key and self.lacks_in_full(candidate.key)):
            return []
        wholes = []
        for key in candidate.whole_keys:
            found = [whole for whole in self._candidates.get(key, ()) if _is_in_full(whole)]
            prefixes = {whole.prefix for whole in found} - {""}
            if found and (not candidate.prefix or not prefixes or candidate.prefix in prefixes):
                wholes.append(min(found))
        return sorted(whole for whole in wholes if candidate.format_issuer in ("", whole.format_issuer))

    def lacks_in_full(self, key: str) -> bool:
        return not any(map(_is_in_full, self._candidates.get(key, ())))

    def as_its_listers(self, candidate: GrantCandidate) -> GrantCandidate:
        """The candidate as it would be if no pattern had taken the number."""
        funder = self._issuers.funder(candidate.listed_under)
        because = f"it is listed under {funder.name}, whose other numbers here have the same shape"
        return as_listed(funder, candidate.id_as_listed, AwardRule.LEARNED_FORMAT, because)

    def settle_beside(self, candidate: GrantCandidate, others: Iterable[GrantCandidate]) -> Settlement:
        """As if the home had the other candidates too."""
        keys = (candidate.key, *candidate.whole_keys)
        listings = {known: self._listings[known] for key in keys for known in self._candidates.get(key, ())}
        return Bucket(dict.fromkeys(others, 1) | listings, self._issuers, self._learned_formats).settle(candidate)

    def _by_learned_format(self, candidate: GrantCandidate) -> GrantCandidate:
        """A learned format settles a doubt for its funder, and puts in doubt a pattern that may fit by chance."""
        if (candidate.listed_under, shape_of(candidate.id_as_listed)) not in self._learned_formats:
            return candidate
        own = self.as_its_listers(candidate)
        if candidate.support == Support.DOUBTFUL:
            return own
        because = f"{candidate.because}, but {own.because}"
        return structs.replace(own, support=Support.DOUBTFUL, issuer="", rule=AwardRule.LEARNED_DOUBT, because=because)

    def _grants_with(self, key: str) -> list[_Grant]:
        """The best founded candidates make the grants, and the weaker join them."""
        if key not in self._grants:
            grants = self._grants[key] = []
            for candidate in sorted(self._candidates.get(key, ()), key=self._standing):
                if not (grant := self._to_join(candidate, grants) if grants else None):
                    grants.append(grant := [])
                grant.append(candidate)
                self._grant_of[candidate] = grant
        return self._grants[key]

    def _standing(self, candidate: GrantCandidate) -> tuple[int, int, GrantCandidate]:
        return -candidate.support, -self._listings[candidate], candidate

    def _to_join(self, candidate: GrantCandidate, grants: Sequence[_Grant]) -> _Grant | None:
        """A related issuer's grant; else, for a weak candidate, the one better grant if that is beyond chance."""
        founded, related = [], []
        for grant in grants:
            if grant[0].support > Support.DOUBTFUL:
                founded.append(grant)
                if self._is_related(candidate, grant):
                    related.append(grant)
        if related and candidate.support > Support.DOUBTFUL:
            return related[0]
        if candidate.support > Support.LISTED:
            return None
        formatted = [grant for grant in founded if grant[0].support > Support.LISTED]
        better = formatted or (founded if candidate.support == Support.DOUBTFUL else [])
        if len(better) == 1 and (
            related == better or _is_beyond_chance(candidate, self._hints(candidate, better[0][0]))
        ):
            return better[0]
        return next((grant for grant in grants if grant[0].support == candidate.support == Support.DOUBTFUL), None)

    def _hints(self, candidate: GrantCandidate, other: GrantCandidate) -> int:
        """Signs that both are one grant: the candidate's work doubts its lister, or points at the other's issuer."""
        issuer = self._issuers.funder(other.issuer)
        is_pointed_at = any(self._issuers.funder(cofunder).is_related(issuer) for cofunder in candidate.cofunders)
        return is_pointed_at + (candidate.support == Support.DOUBTFUL)

    def _is_related(self, candidate: GrantCandidate, grant: _Grant) -> bool:
        """Their issuers are related, or share a format. A doubtful number goes by the funder that lists it."""
        funder = self._issuers.funder(candidate.issuer or candidate.listed_under)
        for other in grant:
            is_shared_format = candidate.format_issuer == other.format_issuer != ""
            if is_shared_format or funder.is_related(self._issuers.funder(other.issuer)):
                return True
        return False

    def _id_and_issuer(self, grant: _Grant) -> tuple[str, AwardFunder]:
        if grant[0] not in self._settled:
            self._settled[grant[0]] = self._spelling(grant), self._issuer(grant)
        return self._settled[grant[0]]

    def _issuer(self, grant: _Grant) -> AwardFunder:
        """The most exact funder that the best candidates name. Of those that share a format, the most listed."""
        funder, least = self._issuers.funder, min(grant[0].support, Support.OWN_FORMAT)
        best = [candidate for candidate in grant if candidate.support >= least]
        if len({candidate.issuer for candidate in best}) == 1:
            return funder(best[0].issuer)
        votes: dict[AwardFunder, int] = defaultdict(int)
        for candidate in best:
            issuer = funder(candidate.issuer)
            votes[issuer] += self._listings[candidate] if issuer.is_related(funder(candidate.listed_under)) else 0
        settled = [issuer for issuer in votes if issuer.code or issuer.is_decided] or list(votes)
        exact = [issuer for issuer in settled if not any(_is_below(other, issuer) for other in settled)]
        return max(exact or settled, key=lambda issuer: (votes[issuer], issuer.is_decided, issuer.id))

    def _spelling(self, grant: _Grant) -> str:
        """The commonest among the best founded candidates."""
        if len({candidate.grant_id for candidate in grant}) == 1:
            return grant[0].grant_id
        listings: Counter[str] = Counter()
        for candidate in grant:
            if candidate.support == grant[0].support:
                listings[candidate.grant_id] += self._listings[candidate]
        return min(listings, key=lambda spelling: (-listings[spelling], spelling))


def _is_below(unit: AwardFunder, parent: AwardFunder) -> bool:
    return unit.is_under(parent) and not parent.is_under(unit)


def _is_in_full(candidate: GrantCandidate) -> bool:
    return candidate.support >= Support.OWN_FORMAT and not candidate.whole_key


def _is_beyond_chance(candidate: GrantCandidate, hints: int = 0) -> bool:
    telling = _YEAR_BEFORE_A_SERIAL.sub("", candidate.key)
    return count_digits(telling) >= _FEWEST_DIGITS and len(telling) + hints >= _LENGTH_BEYOND_CHANCE
