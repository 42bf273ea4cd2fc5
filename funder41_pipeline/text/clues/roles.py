"""The clues to whether a name in an acknowledgement paid, and whether a number is an award's."""

import re
from dataclasses import dataclass

from funder41_pipeline.awards.numbers.reader import Number
from funder41_pipeline.funders.names import is_acronym
from funder41_pipeline.funders.odds import Clues, Shown, capped
from funder41_pipeline.text.clues.wording import TYPES
from funder41_pipeline.text.funder_names import Resolved
from funder41_pipeline.text.statements.clauses import LEADS, OF_MONEY, SUBJECTS, Setting
from funder41_pipeline.text.statements.statement import Cue, Piece

PAYER, AWARD = "payer", "award"

_MONEY_WORD = re.compile(
    r"(?i)\b(?:grants?|awards?|fellows?|fellowships?|scholar\w*|funds?|funding|chair|professorship)\b|资助|基金|助成|지원"
)
_SCHEME_WORD = re.compile(r"(?i)\b(?:program\w*|projects?|scheme|initiative)\b")
_NUMBER_WORD = re.compile(
    r"(?i)(?:\b(?:nos?|nr|n|numbers?|id|code|ref|reference|az|processo?|agreements?)\b|[#°№º])[\W_]{0,4}$"
)
_AWARD_WORD = re.compile(r"(?i)\b(?:grants?|awards?|contracts?|projects?|fellowships?|program\w*)\W{0,4}$")
_OTHER_WORD = re.compile(
    r"(?i)\b(?:permits?|protocols?|proposals?|contribution|publication|licen[cs]e|approv\w+|box)\b"
)
_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")

_SENTENCE = Clues[Setting]()
_SENTENCE.add("baseline", "Every name and number shows this.", lambda it: 1)
_SENTENCE.add_each("after {}", "The nearest cue before it is one of {}.", SUBJECTS, lambda it: [it.cue_before])
_SENTENCE.add_each("before {}", "The nearest cue after it is one of {}.", SUBJECTS, lambda it: [it.cue_after])
_SENTENCE.add("money is spoken of earlier", "Its sentence has come to money already.", lambda it: it.is_money_before)
_SENTENCE.add(
    "money is spoken of only later",
    "Its sentence has yet to come to money.",
    lambda it: it.is_money_after and not it.is_money_before,
)
_SENTENCE.add("the last sentence was of money", "It may carry on that sentence's list.", lambda it: it.follows_money)
_SENTENCE.add("in brackets", "It stands inside brackets.", lambda it: it.piece.depth > 0)


@dataclass(slots=True)
class Payer:
    """A body that may have paid, in its setting."""

    setting: Setting
    body: Resolved
    has_own_number: bool

    def clues(self) -> Shown:
        return _SENTENCE.shown_by(self.setting) | _PAYER.shown_by(self)

    def is_by_a_number(self) -> bool:
        return any(piece and piece.number for piece in map(self.setting.neighbour, (-1, 1, 2)))

    def is_before_money(self) -> bool:
        following = self.setting.neighbour(1)
        return bool(following and following.cue in OF_MONEY and not following.gap.strip(" -"))

    def holds(self, pattern: re.Pattern[str]) -> bool:
        return bool(pattern.search(self.setting.piece.text))


def _between(before: Cue, after: Cue) -> str:
    return f"{before or 'the start'} and {after or 'the end'}"


_PAYER = Clues[Payer]()
_PAYER.add_each(
    "between {}",
    "The nearest cues on its two sides are those of {}.",
    [_between(before, after) for before in (Cue.NONE, *SUBJECTS) for after in (Cue.NONE, *SUBJECTS)],
    lambda it: [_between(it.setting.cue_before, it.setting.cue_after)],
)
_PAYER.add_each("led by “{}”", "The list that it is in opens with “{}”.", LEADS, lambda it: [it.setting.lead])
_PAYER.add("a number is beside it", "A number comes just before it, or soon after.", Payer.is_by_a_number)
_PAYER.add("a money word is next", "It is as “NSF” is in “NSF grant”.", Payer.is_before_money)
_PAYER.add("holds a money word", "Its piece has a word such as “Fellowship”.", lambda it: it.holds(_MONEY_WORD))
_PAYER.add("holds a scheme word", "Its piece has a word such as “Programme”.", lambda it: it.holds(_SCHEME_WORD))
_PAYER.add("holds a bracket or a comma", "Its piece has several parts.", lambda it: it.holds(re.compile("[(,]")))
_PAYER.add("well-known funder", "It is in resources/well_known.toml.", lambda it: it.body.is_well_known)
_PAYER.add("a number in its format follows", "It writes numbers as the next one is.", lambda it: it.has_own_number)
_PAYER.add(
    "a little-known acronym",
    "It is named by an acronym, and is no well-known funder.",
    lambda it: is_acronym(it.body.token) and not it.body.is_well_known,
)
_PAYER.add("a name only like its own", "The text does not have its very name.", lambda it: not it.body.is_literal)
_PAYER.add(
    "no cue, after a sentence of money",
    "Its sentence says nothing of its own, and the last was of money.",
    lambda it: it.setting.follows_money and not (it.setting.cue_before or it.setting.cue_after),
)
_PAYER.add("known funder", "It has a Crossref funder id.", lambda it: bool(it.body.organization.crossref_ids))
_PAYER.add_each("type {}", "ROR's type for it is {}.", TYPES, lambda it: it.body.organization.types)


class AwardNumber:
    """A number that may be an award's. `follows` is the name or number before it, if that is of the funding."""

    def __init__(self, setting: Setting, number: Number, follows: Piece | None) -> None:
        piece, sentence = setting.piece, setting.sentence.text
        self.setting, self.number, self.follows, self.text = setting, number, follows, piece.text
        self.digits = sum(map(str.isdigit, piece.text))
        self.before, self.after = sentence[max(0, piece.start - 30) : piece.start], sentence[piece.end : piece.end + 3]

    def clues(self) -> Shown:
        return _SENTENCE.shown_by(self.setting) | _AWARD.shown_by(self)

    def comes_after(self, words: re.Pattern[str]) -> bool:
        return bool(words.search(self.before))

    def is_unfounded(self) -> bool:
        setting, start = self.setting, self.setting.piece.start
        if setting.is_money_before or setting.is_money_after or setting.follows_money:
            return False
        if self.number.is_distinctive or self.follows or setting.cue_before == Cue.SUPPORT:
            return False
        is_announced = self.comes_after(_NUMBER_WORD) or self.comes_after(_AWARD_WORD)
        return not (is_announced or _MONEY_WORD.search(setting.sentence.text, max(0, start - 200), start))


_AWARD = Clues[AwardNumber]()
_AWARD.add("distinctive format", "Only one funder writes numbers this way.", lambda it: it.number.is_distinctive)
_AWARD.add("is a fragment or a year", "It would be no number if it stood alone.", lambda it: bool(it.number.fault))
_AWARD.add("digits", "How many digits it has, up to seven.", lambda it: capped(it.digits, 7))
_AWARD.add("few digits", "It has three digits at most.", lambda it: it.digits < 4)
_AWARD.add("bare digits", "It has nothing but digits.", lambda it: it.text.isdigit())
_AWARD.add("five bare digits", "It looks like a postcode.", lambda it: it.text.isdigit() and it.digits == 5)
_AWARD.add("has small letters", "It has two small letters in a row.", lambda it: bool(re.search("[a-z]{2}", it.text)))
_AWARD.add("holds a year", "Four of its digits could be a year.", lambda it: bool(_YEAR.search(it.text)))
_AWARD.add("after a number word", "It follows a word such as “no.”.", lambda it: it.comes_after(_NUMBER_WORD))
_AWARD.add("after an award word", "It follows a word such as “grant”.", lambda it: it.comes_after(_AWARD_WORD))
_AWARD.add("after a word for other numbers", "One like “proposal” is near.", lambda it: it.comes_after(_OTHER_WORD))
_AWARD.add("after a funder", "A payer comes before it.", lambda it: bool(it.follows and not it.follows.number))
_AWARD.add("after an award", "An award comes before it.", lambda it: bool(it.follows and it.follows.number))
UNFOUNDED = _AWARD.add(
    "nothing speaks of money",
    "It is a postcode or a count, whatever else speaks for it.",
    AwardNumber.is_unfounded,
)
_AWARD.add(
    "opens a bracket", "It is the first thing in brackets.", lambda it: it.before.rstrip().endswith(tuple("([（"))
)
_AWARD.add("ends its phrase", "Punctuation or nothing follows it.", lambda it: it.after.strip()[:1] in ")],;.）")

MEANINGS = {PAYER: _SENTENCE.meanings | _PAYER.meanings, AWARD: _SENTENCE.meanings | _AWARD.meanings}
