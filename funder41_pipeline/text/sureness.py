"""Whether a funder and a number that were read from a text are sure enough to link without a person."""

import re
from collections.abc import Sequence

from funder41_pipeline.awards.attribution.outcomes import AwardRule
from funder41_pipeline.text.funder_names import Resolved
from funder41_pipeline.text.statements.owners import FoundAward

# The number itself bears the funder out.
_BY_FORMAT = (AwardRule.DISTINCTIVE_FORMAT, AwardRule.WHOLE_ON_WORK, AwardRule.OWN_FORMAT)
_SENTENCES_END = re.compile(r"(?:(?<=[a-z]{4})|(?<=[\d)\]])|(?<=[A-Z]{3}))[.!?] (?=[A-Z])|。")
_SIGNS_AROUND = 300


def doubt_about(award: FoundAward, named: Sequence[Resolved]) -> str:
    """Empty if there is none. `named` are the text's funders."""
    if award.funder is None:
        return "The text does not say whose number it is."
    if not any(funder.organization.id == award.funder.organization.id for funder in named):
        # A sequence's accession, MH341001, is just like a number of NIH.
        return f"It is in the format of {award.funder.organization.name}, which the text does not name."
    if award.rule in _BY_FORMAT:
        return ""
    return f"It stands beside {award.funder.organization.name}, but is in no format that is known to be that funder's."


def sentence_with(number: str, text: str) -> str:
    at = max(text.find(number), 0)
    start = max((end.end() for end in _SENTENCES_END.finditer(text, 0, at + 1)), default=0)
    end = found.end() if (found := _SENTENCES_END.search(text, at + len(number))) else len(text)
    return text[max(start, at - _SIGNS_AROUND) : min(end, at + _SIGNS_AROUND)].strip()
