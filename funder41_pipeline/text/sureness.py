"""Whether a funder and a number that were read from a text are sure enough to link without a person."""

import re

from funder41_pipeline.awards.attribution.outcomes import AwardRule
from funder41_pipeline.text.statements.owners import FoundAward

# The number itself bears the funder out.
_BY_FORMAT = (AwardRule.DISTINCTIVE_FORMAT, AwardRule.WHOLE_ON_WORK, AwardRule.OWN_FORMAT)
_SENTENCES_END = re.compile(r"(?:(?<=[a-z]{4})|(?<=[\d)\]])|(?<=[A-Z]{3}))[.!?] (?=[A-Z])|。")
_SIGNS_AROUND = 300


def doubt_about(award: FoundAward) -> str:
    """Empty if there is none."""
    if award.funder is None:
        return "The text does not say whose number it is."
    if award.rule in _BY_FORMAT:
        return ""
    return f"It stands beside {award.funder.organization.name}, but is in no format that is known to be that funder's."


def sentence_with(number: str, text: str) -> str:
    at = max(text.find(number), 0)
    start = max((end.end() for end in _SENTENCES_END.finditer(text, 0, at + 1)), default=0)
    end = found.end() if (found := _SENTENCES_END.search(text, at + len(number))) else len(text)
    return text[max(start, at - _SIGNS_AROUND) : min(end, at + _SIGNS_AROUND)].strip()
