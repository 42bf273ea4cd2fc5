"""Which name an award number stands beside. One that stands beside no funder is nobody's."""

import re
from collections.abc import Iterator, Sequence
from itertools import zip_longest

from funder41_pipeline.awards.numbers.formats import shape_of, squash
from funder41_pipeline.funders.names import Normalizer
from funder41_pipeline.text.funder_names import Resolved
from funder41_pipeline.text.statements.parts import Part
from funder41_pipeline.text.statements.statement import Cue

_FUNDER_FOLLOWS = frozenset(["from", "by", "of", "awarded by", "grant from", "funded by", "provided by"])
_LIST_GOES_ON = re.compile(r"(?:, )?and\b")
_NEXT_ITEM = re.compile(r"\W*(?:[,;]|and) (?:and )?(?:by |from )?(?:[Tt]he |an? )?\W*")
# A funder named further off than this many names and numbers is not the number's.
_FARTHEST = 30


def funders_beside(parts: Sequence[Part], at: int, normalizer: Normalizer) -> list[Resolved]:
    """The funder that the number at this place is said to be from, else the last before it. The nearest is first."""
    behind, ahead = _owner_behind(parts, at, normalizer), _owner_ahead(parts, at, normalizer)
    owner = behind
    if ahead:
        name, joint = ahead
        is_bracketed_after = joint == "(" and not parts[at].piece.depth
        if joint in _FUNDER_FOLLOWS or not behind or (is_bracketed_after and not behind.bodies):
            owner = name
    return owner.bodies[::-1] if owner and owner.is_funding else []


def _owner_behind(parts: Sequence[Part], at: int, normalizer: Normalizer) -> Part | None:
    """The last body before the number, unless the number's own item of the list begins after that."""
    number = later = parts[at]
    earlier = list(_walk(parts, at, -1))
    for part, before in zip_longest(earlier, earlier[1:]):
        if part.piece.number:
            if _starts_a_new_list(later, part) or _turns_from_money(part, number):
                return None
        elif _is_a_body(part, number, normalizer) or _is_an_item_of_its_own(part, before, normalizer):
            return part
        later = part
    return None


def _owner_ahead(parts: Sequence[Part], at: int, normalizer: Normalizer) -> tuple[Part, str] | None:
    """The next body, unless it opens another item of the list; and the words between the last number and it."""
    number = last_number = parts[at]
    text = number.setting.sentence.text
    for part in _walk(parts, at, 1):
        if part.piece.number:
            last_number = part
        elif _is_a_body(part, number, normalizer):
            between = text[last_number.piece.end : part.piece.start]
            joint = " ".join(between.replace("the ", "").replace(")", " ").split())
            is_in_next_item = _LIST_GOES_ON.match(joint) or (";" in text[number.piece.end : part.piece.start])
            return None if is_in_next_item and joint not in _FUNDER_FOLLOWS else (part, joint)
    return None


def _walk(parts: Sequence[Part], at: int, step: int) -> Iterator[Part]:
    """The parts on one side, nearest first, to the end of the sentence. Recipients own no number."""
    for position in range(at + step, at + step * _FARTHEST, step):
        if not (0 <= position < len(parts) and parts[position].setting.sentence is parts[at].setting.sentence):
            return
        if parts[position].is_funding or not parts[position].setting.is_recipient:
            yield parts[position]


def _is_a_body(name: Part, number: Part, normalizer: Normalizer) -> bool:
    """One that we do not know owns its number too. A mere scheme leaves it to the funder before."""
    if name.bodies:
        return True
    words = normalizer.all_words(name.piece.text)
    names_a_kind = not normalizer.vocabulary.kinds.isdisjoint(set(words) - {"program"})
    is_listed_word = len(words) == 1 and name.piece.text.istitle() and "and " in name.piece.gap
    return (names_a_kind or is_listed_word) and name.piece.depth <= number.piece.depth


def _is_an_item_of_its_own(name: Part, before: Part | None, normalizer: Normalizer) -> bool:
    """An unknown proper name, after another whose numbers are closed off: "NSF (123) and Example Talent Plan (456)"."""
    if not before or name.piece.depth or name.piece.text.islower():
        return False
    joint = name.setting.sentence.text[before.piece.end : name.piece.start]
    is_closed = bool(before.piece.number and before.piece.depth)
    if not (";" in name.piece.gap or (is_closed and _NEXT_ITEM.fullmatch(joint))):
        return False
    words = normalizer.all_words(name.piece.text)
    return len(words) > 1 and not normalizer.is_generic(words)


def _turns_from_money(earlier: Part, number: Part) -> bool:
    """As in "funded by the NSF (123) and carried out under project 456"."""
    is_closed = earlier.piece.depth > number.piece.depth
    return is_closed and number.setting.cue_before == Cue.PLACE != earlier.setting.cue_before


def _starts_a_new_list(later: Part, number: Part) -> bool:
    """After a funder's own numbers and a semicolon, one of another shape is somebody else's."""
    if not later.piece.number or later.piece.depth or ";" not in later.piece.gap:
        return False
    return shape_of(squash(later.piece.text)) != shape_of(squash(number.piece.text))
