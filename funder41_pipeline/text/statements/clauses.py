"""What its sentence says of each piece. A cue reaches no further than its clause or its list."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from funder41_pipeline.text.statements.statement import Cue, Piece, Sentence, Sort

OF_MONEY = (Cue.PAID, Cue.MONEY)
# Each of these opens an aside, whose names and numbers are not of the work's funding.
ASIDES = (Cue.DENIAL, Cue.DISCLAIMER, Cue.INTEREST, Cue.OTHER_PART, Cue.OTHER_NUMBER)
# Each of these sets the subject for the names that follow, until the next does.
SUBJECTS = (*OF_MONEY, Cue.SUPPORT, Cue.OTHER_SUPPORT, Cue.THANKS, Cue.ACKNOWLEDGEMENT, Cue.PLACE, Cue.HELP, Cue.PERSON)
LEADS = ("by", "from", "through", "under", "with", "within", "at", "to")
_OF_THANKS = (Cue.THANKS, Cue.ACKNOWLEDGEMENT)
_CONTRASTS = ("but", "while", "whereas")
_NEGATION = re.compile(r"(?i)\b(?:no|none|nothing|not)\b")
_HANDED_TO = re.compile(r"(?:\bto|\b(?:held|hosted) (?:at|by)|\b(?:agreement|contract)\b\D{0,5}\S* with)(?: the)? $")
_RECEIVES = re.compile(
    r"\b(?:(?:is|was|are|were|been) (?:\w+ ){0,3}?(?:co-?)?(?:supported|funded|financed|sponsored|awarded an?)"
    r"|receive[ds]|acknowledges|recipient)\b"
)


@dataclass(slots=True)
class Setting:
    """A piece, with what its sentence says before and after it."""

    piece: Piece
    sentence: Sentence
    position: int
    # Its sentence is no more than names and numbers.
    is_listed: bool
    follows_money: bool
    cue_before: Cue = Cue.NONE
    cue_after: Cue = Cue.NONE
    is_money_before: bool = False
    is_money_after: bool = False
    # The word that opens the list which the piece is in.
    lead: str = ""
    # The cue of the aside that it is in.
    aside: Cue = Cue.NONE
    # It stands where the recipient of the money does, or in a list that begins there.
    is_recipient: bool = False
    is_with_recipient: bool = False

    @property
    def may_be_of_funding(self) -> bool:
        """Its sentence is a list, or speaks of money or support."""
        is_of_support = Cue.SUPPORT in (self.cue_before, self.cue_after) or self.cue_before == Cue.ACKNOWLEDGEMENT
        return not self.aside and (self.is_listed or self.is_money_before or self.is_money_after or is_of_support)

    def neighbour(self, step: int) -> Piece | None:
        pieces, position = self.sentence.pieces, self.position + step
        return pieces[position] if 0 <= position < len(pieces) else None


def settings_of(sentences: Sequence[Sentence]) -> Iterator[Setting]:
    """A sentence hands on only whether it was of money, and whether it declared interests."""
    follows_money = follows_interests = False
    is_all_lists = _is_a_list([piece for sentence in sentences for piece in sentence.pieces])
    for sentence in sentences:
        pieces = sentence.pieces
        is_of_interests = _is_of_interests(pieces, follows_interests)
        is_list = is_all_lists or (_is_a_list(pieces) and _stands_as_a_list(pieces) and not is_of_interests)
        settings = [Setting(piece, sentence, at, is_list, follows_money) for at, piece in enumerate(pieces)]
        _look_back(settings)
        _look_ahead(settings)
        _mark_asides(settings, is_of_interests)
        _mark_recipients(settings)
        yield from settings
        follows_money = any(setting.piece.cue in OF_MONEY and not setting.aside for setting in settings)
        follows_interests = is_of_interests and not _NEGATION.search(sentence.text)


def _is_a_list(pieces: Sequence[Piece]) -> bool:
    """With no cue to anything but money, and next to no prose, every name is a funder's."""
    cues = {piece.cue for piece in pieces} - {Cue.NONE, Cue.SUPPORT, *OF_MONEY}
    prose = sum(piece.sort == Sort.PROSE for piece in pieces)
    return prose < 3 if not cues else not prose and cues <= {Cue.HELP, Cue.PLACE, Cue.INITIALS}


def _stands_as_a_list(pieces: Sequence[Piece]) -> bool:
    """Among sentences of prose, a list must open with a word of money, or have no word that could be a verb."""
    if pieces and pieces[0].states_funding:
        return True
    words = (piece for piece in pieces if piece.sort in (Sort.CUE, Sort.PROSE, Sort.NOISE) or piece.may_hold_a_verb)
    return all(piece.cue in OF_MONEY or piece.text in LEADS for piece in words)


def _is_of_interests(pieces: Sequence[Piece], follows_interests: bool) -> bool:
    """A declaration runs on into the next sentence, unless that gives thanks, an award or a plain statement."""
    if any(piece.cue == Cue.INTEREST for piece in pieces):
        return True
    is_fresh = any(piece.states_funding or piece.cue in _OF_THANKS or piece.number for piece in pieces)
    return follows_interests and not is_fresh and any(piece.sort == Sort.PROSE for piece in pieces)


def _look_back(settings: Iterable[Setting]) -> None:
    cue, lead, is_money = Cue.NONE, "", False
    for setting in settings:
        setting.cue_before, setting.lead, setting.is_money_before = cue, lead, is_money
        piece = setting.piece
        cue = piece.cue if piece.cue in SUBJECTS else cue
        is_money |= piece.cue in OF_MONEY
        if piece.cue:
            lead = ""
        elif piece.text.lower() in LEADS:
            lead = piece.text.lower()


def _look_ahead(settings: Sequence[Setting]) -> None:
    cue, is_money, is_disowned = Cue.NONE, False, False
    for setting in reversed(settings):
        setting.cue_after, setting.is_money_after = cue, is_money
        if is_disowned and not setting.is_money_before:
            setting.aside = Cue.DISOWNING
        piece = setting.piece
        cue = piece.cue if piece.cue in SUBJECTS else cue
        is_money |= piece.cue in OF_MONEY
        is_disowned = piece.cue == Cue.DISOWNING or (is_disowned and piece.cue not in SUBJECTS)


def _mark_asides(settings: Iterable[Setting], is_of_interests: bool) -> None:
    """Interests are declared in any order, so such a sentence is an aside from its start."""
    aside, depth = Cue.INTEREST if is_of_interests else Cue.NONE, 0
    for setting in settings:
        piece = setting.piece
        if aside and _ends(aside, depth, piece):
            aside = Cue.NONE
        if piece.cue in ASIDES and aside in (Cue.NONE, Cue.OTHER_NUMBER):
            aside, depth = piece.cue, piece.depth
        setting.aside = setting.aside or aside or _aside_that_it_opens(setting)


def _aside_that_it_opens(setting: Setting) -> Cue:
    """A name is of the aside whose cue it describes, as in "the Yale Ethics Board", unless money is "from" it."""
    piece, following = setting.piece, setting.neighbour(1)
    if piece.sort != Sort.NAME or not following or following.cue not in (Cue.OTHER_PART, Cue.OTHER_NUMBER):
        return Cue.NONE
    is_paying = setting.lead in ("by", "from") and ";" not in piece.gap
    return Cue.NONE if following.gap.strip() or is_paying or not setting.cue_before else following.cue


def _ends(aside: Cue, depth: int, piece: Piece) -> bool:
    """Whether this piece is the first after an aside which began at that depth."""
    if piece.depth < depth or piece.states_funding or piece.cue in _OF_THANKS:
        return True
    if aside == Cue.INTEREST:
        # Its lists have semicolons, and speak of grants.
        return False
    if (";" in piece.gap and piece.depth == depth) or piece.text in _CONTRASTS:
        return True
    if aside == Cue.OTHER_NUMBER:
        return piece.sort != Sort.NUMBER and piece.sort != Sort.PROSE
    return aside == Cue.OTHER_PART and piece.cue in (Cue.MONEY, Cue.SUPPORT)


def _mark_recipients(settings: Iterable[Setting]) -> None:
    is_in_list = is_thanking = False
    for setting in settings:
        piece = setting.piece
        if piece.sort == Sort.NAME:
            # In "grateful for a grant to the Royal Society", it is the thanks that go to it.
            setting.is_recipient = _is_subject_of_receiving(setting) or (_is_handed_to(setting) and not is_thanking)
            setting.is_with_recipient = is_in_list and piece.gap.strip() in (",", ", the", "and", "and the")
        is_in_list = setting.is_recipient or setting.is_with_recipient
        is_thanking = piece.cue in _OF_THANKS or (is_thanking and (piece.sort != Sort.NAME or piece.text.islower()))


def _is_handed_to(setting: Setting) -> bool:
    """As in "award 123 to Tufts University"; and not as in "due to" or "according to"."""
    start, giver = setting.piece.start, setting.neighbour(-2)
    if not giver or not _HANDED_TO.search(setting.sentence.text, max(0, start - 60), start):
        return False
    is_a_phrase = giver.sort == Sort.NAME and giver.text.islower() and giver.text not in ("held", "given", "made")
    return (setting.is_money_before or setting.is_listed) and not is_a_phrase and giver.cue not in _OF_THANKS


def _is_subject_of_receiving(setting: Setting) -> bool:
    """As in "The Sanger Institute is funded by"."""
    if setting.cue_before or setting.cue_after not in (*OF_MONEY, Cue.SUPPORT, Cue.ACKNOWLEDGEMENT):
        return False
    following = setting.sentence.pieces[setting.position + 1 :]
    cue = next(piece for piece in following if piece.cue in SUBJECTS)
    return bool(_RECEIVES.search(setting.sentence.text, setting.piece.end, cue.end + 3))
