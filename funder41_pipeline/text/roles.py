"""The clues to whether a name in an acknowledgement paid, and whether a number is an award's."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from funder41_pipeline.matching.names import is_acronym
from funder41_pipeline.matching.odds import Clues
from funder41_pipeline.text.funder_names import Resolved
from funder41_pipeline.text.statement import Piece, Sentence, Sort

# A number with this clue is a postcode or a count, whatever else speaks for it.
UNFOUNDED = "nothing speaks of money"

_OF_MONEY = ("paid", "money")
_MONEY_WORD = re.compile(
    r"(?i)\b(?:grants?|awards?|fellows?|fellowships?|scholar\w*|funds?|funding|chair|professorship)\b|资助|基金|助成|지원"
)
_SCHEME_WORD = re.compile(r"(?i)\b(?:program\w*|projects?|scheme|initiative)\b")
_NUMBER_WORD = re.compile(
    r"(?i)(?:\b(?:nos?|nr|n|numbers?|id|code|ref|reference|az|processo?|agreements?)\b|[#°№º])[\W_]{0,4}$"
)
_AWARD_WORD = re.compile(r"(?i)\b(?:grants?|awards?|contracts?|projects?|fellowships?|program\w*)\W{0,4}$")
_NOT_AN_AWARD_WORD = re.compile(
    r"(?i)\b(?:permits?|protocols?|proposals?|contribution|publication|accession|licen[cs]e|approv\w+|box)\b"
)
_LEADS = frozenset(["by", "from", "through", "under", "with", "within", "at", "to"])
_TYPES = ("education", "healthcare", "company", "facility", "government")
# Cues that say nothing of the names further on.
_PASSING = ("initials", "provision")


@dataclass(slots=True)
class Setting:
    """A piece, with what its sentence says before and after it."""

    piece: Piece
    sentence: Sentence
    position: int
    cue_before: str
    cue_after: str
    is_money_before: bool
    is_money_after: bool
    # The word that opens the list which the piece is in.
    lead: str
    # A denial or a declaration of interests covers it.
    is_ruled_out: bool
    follows_money: bool

    def neighbour(self, step: int) -> Piece | None:
        pieces, position = self.sentence.pieces, self.position + step
        return pieces[position] if 0 <= position < len(pieces) else None


def is_a_list(sentences: Sequence[Sentence]) -> bool:
    """With no cue to anything but money, and next to no prose, every name is a funder's."""
    pieces = [piece for sentence in sentences for piece in sentence.pieces]
    cues = {piece.cue for piece in pieces} - {"", "support", *_OF_MONEY}
    if sum(piece.sort == Sort.PROSE for piece in pieces) < 3 and cues <= {"help", "place", "initials"}:
        return not cues or not any(piece.sort == Sort.PROSE for piece in pieces)
    return False


def settings_of(sentences: Sequence[Sentence]) -> Iterator[Setting]:
    follows_money = follows_interests = False
    for sentence in sentences:
        pieces = sentence.pieces
        cues = [piece.cue for piece in pieces if piece.cue]
        is_of_interests = "interest" in cues or (follows_interests and "paid" not in cues and cues[:1] != ["money"])
        ahead, following, money_ahead = [], "", False
        for piece in reversed(pieces):
            ahead.append((following, money_ahead))
            following = piece.cue if piece.cue not in ("", *_PASSING) else following
            money_ahead |= piece.cue in _OF_MONEY
        before, lead, is_money, is_out = "", "", False, is_of_interests
        for position, piece in enumerate(pieces):
            after, is_money_after = ahead[-1 - position]
            is_out |= after == "disowning" and not is_money
            yield Setting(
                piece, sentence, position, before, after, is_money, is_money_after, lead, is_out, follows_money
            )
            before = piece.cue if piece.cue not in ("", *_PASSING) else before
            lead = piece.text.lower() if piece.text.lower() in _LEADS else "" if piece.cue else lead
            is_money |= piece.cue in _OF_MONEY
            is_out = piece.cue in ("denial", "interest") or (is_out and piece.cue != "paid")
        follows_money = is_money
        follows_interests = is_of_interests and not re.search(r"(?i)\b(?:no|none)\b", sentence.text)


def name_clues(setting: Setting, body: Resolved, is_well_known: bool, has_own_number: bool) -> Clues:
    piece, before, after = setting.piece, setting.neighbour(-1), setting.neighbour(1)
    yield from _sentence_clues(setting)
    yield f"between {setting.cue_before or 'the start'} and {setting.cue_after or 'the end'}", 1
    yield f"led by “{setting.lead}”", bool(setting.lead)
    yield "a number is beside it", any(one and one.sort == Sort.NUMBER for one in (before, after, setting.neighbour(2)))
    yield "a money word is next", bool(after and after.cue in _OF_MONEY and not after.gap.strip(" -"))
    yield "holds a money word", bool(_MONEY_WORD.search(piece.text))
    yield "holds a scheme word", bool(_SCHEME_WORD.search(piece.text))
    yield "holds a bracket or a comma", bool(re.search("[(,]", piece.text))
    yield "well-known funder", is_well_known
    yield "a number in its format follows", has_own_number
    yield "a little-known acronym", is_acronym(body.token) and not is_well_known
    yield "a name only like its own", not body.is_literal
    yield "no cue, after a sentence of money", setting.follows_money and not (setting.cue_before or setting.cue_after)
    yield "known funder", bool(body.organization.crossref_ids)
    yield from ((f"type {kind}", 1) for kind in _TYPES if kind in body.organization.types)


def number_clues(setting: Setting, funding_before: Piece | None) -> Clues:
    """`funding_before` is the name or number before it in its sentence, if that is of the funding."""
    piece, text, number = setting.piece, setting.sentence.text, setting.piece.number
    assert number
    before, after = text[max(0, piece.start - 30) : piece.start], text[piece.end : piece.end + 3]
    figures = sum(map(str.isdigit, piece.text))
    yield from _sentence_clues(setting)
    yield "distinctive format", number.is_distinctive
    yield "is a fragment or a year", bool(number.fault)
    yield "digits", min(figures, 7) / 7
    yield "few digits", figures < 4
    yield "bare digits", piece.text.isdigit()
    yield "five bare digits", piece.text.isdigit() and figures == 5
    yield "has small letters", bool(re.search("[a-z]{2}", piece.text))
    yield "holds a year", bool(re.search(r"(?<!\d)(?:19|20)\d\d(?!\d)", piece.text))
    yield "after a number word", bool(_NUMBER_WORD.search(before))
    yield "after an award word", bool(_AWARD_WORD.search(before))
    yield "after a word for other numbers", bool(_NOT_AN_AWARD_WORD.search(before))
    yield "after a funder", bool(funding_before and not funding_before.number)
    yield "after an award", bool(funding_before and funding_before.number)
    is_of_money = setting.is_money_before or setting.is_money_after or number.is_distinctive or funding_before
    is_announced = (
        _NUMBER_WORD.search(before) or _AWARD_WORD.search(before) or _MONEY_WORD.search(text[: piece.start][-200:])
    )
    yield UNFOUNDED, not (is_of_money or is_announced or setting.follows_money or setting.cue_before == "support")
    yield "opens a bracket", before.rstrip().endswith(("(", "[", "（"))
    yield "ends its phrase", not after.strip() or after.strip()[0] in ")],;.）"


def _sentence_clues(setting: Setting) -> Clues:
    yield "baseline", 1
    yield f"after {setting.cue_before}", bool(setting.cue_before)
    yield f"before {setting.cue_after}", bool(setting.cue_after)
    yield "money is spoken of earlier", setting.is_money_before
    yield "money is spoken of only later", setting.is_money_after and not setting.is_money_before
    yield "the last sentence was of money", setting.follows_money
    yield "in brackets", setting.piece.depth > 0
