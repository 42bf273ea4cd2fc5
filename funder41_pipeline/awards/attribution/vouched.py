"""A number that a person, or the institution's own list, gives with its funder is a grant whatever it looks like."""

from msgspec import structs

from funder41_pipeline.awards.attribution.candidates import GrantCandidate, Support
from funder41_pipeline.awards.attribution.issuers import AwardFunder
from funder41_pipeline.awards.attribution.judge import Judge, as_listed
from funder41_pipeline.awards.attribution.outcomes import AwardRule


def vouched_for(judge: Judge, number: str, funder: AwardFunder, is_from_a_list: bool) -> GrantCandidate:
    """A list may give the body that passed the money on, so there a distinctive format still has its say."""
    candidate = judge.only_number(number, funder)
    if is_from_a_list and number.isdigit() and not _is_in_a_format(candidate):
        # A spreadsheet takes the zeros off.
        padded = (judge.only_number(zeros + number, funder) for zeros in ("0", "00", "000"))
        candidate = next(filter(_is_in_a_format, padded), candidate)
    if candidate and candidate.support >= Support.LISTED:
        issuer = judge.issuers.funder(candidate.issuer)
        if funder.code and judge.issuers.is_unit_of(funder, issuer):
            candidate = structs.replace(candidate, issuer=funder.id)
        if issuer.is_related(funder) or (is_from_a_list and candidate.rule == AwardRule.DISTINCTIVE_FORMAT):
            return structs.replace(candidate, whole_key="")
    spelling = number.upper() if is_from_a_list else number
    return as_listed(funder, spelling, AwardRule.VOUCHED_FOR, f"it was given as a grant of {funder.name}")


def _is_in_a_format(candidate: GrantCandidate | None) -> bool:
    return candidate is not None and candidate.support >= Support.OWN_FORMAT and not candidate.whole_key
