"""A number that a person, or the institution's own list, gives with its funder is a grant whatever it looks like."""

from msgspec import structs

from funder41_pipeline.awards.attribution.candidates import GrantCandidate, Support
from funder41_pipeline.awards.attribution.issuers import AwardFunder
from funder41_pipeline.awards.attribution.judge import Judge, as_listed
from funder41_pipeline.awards.attribution.outcomes import AwardRule


def vouched_for(judge: Judge, number: str, funder: AwardFunder, may_be_anothers: bool) -> GrantCandidate:
    """A list may give the body that passed the money on, so there a distinctive format still has its say."""
    candidate = judge.only_number(number, funder)
    if candidate and candidate.support >= Support.LISTED:
        is_its_own = judge.issuers.funder(candidate.issuer).is_related(funder)
        if is_its_own or (may_be_anothers and candidate.rule == AwardRule.DISTINCTIVE_FORMAT):
            return structs.replace(candidate, whole_key="")
    spelling = number.upper() if may_be_anothers else number
    return as_listed(funder, spelling, AwardRule.VOUCHED_FOR, f"it was given as a grant of {funder.name}")
