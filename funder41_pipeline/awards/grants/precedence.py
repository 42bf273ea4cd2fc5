"""Which source has the last word on each field of a grant."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from funder41_pipeline.awards.records import DECISION, EMPTIED, LIST, OPENALEX, SUBAWARD, Description, GrantDecision

MERGED = "merged"
# The kinds of source, in the order that they are asked on each field. The first that speaks is believed.
PRECEDENCE = (DECISION, LIST, OPENALEX, SUBAWARD, MERGED)
DESCRIBING_FIELDS = ("title", "amount", "currency", "start_date", "end_date", "url", "awarded_to_us")

# The fields that a source speaks on.
Said = dict[str, object]


class Voice(NamedTuple):
    kind: str
    source: str
    said: Said


def believed(voices: Iterable[Voice]) -> Said:
    """With `described_by`. Voices of one kind are asked in the order given."""
    in_order = sorted(voices, key=lambda voice: PRECEDENCE.index(voice.kind))
    fields: Said = {}
    for voice in reversed(in_order):
        fields |= voice.said | {"described_by": voice.source} if voice.said else {}
    if titled := [voice for voice in in_order if "title" in voice.said]:
        best = next(voice for voice in titled if not _is_a_poorer_copy(voice, titled))
        fields |= {"title": best.said["title"], "described_by": best.source}
    is_decided = any(voice.kind == DECISION and "awarded_to_us" in voice.said for voice in in_order)
    if not is_decided and any(
        voice.kind in (LIST, SUBAWARD) and voice.said.get("awarded_to_us") == "yes" for voice in in_order
    ):
        # At least a part of it has come to us, whoever else has had it.
        fields["awarded_to_us"] = "yes"
    return fields


def said_by(description: Description) -> Said:
    return {field: value for field in DESCRIBING_FIELDS if (value := getattr(description, field))}


def said_by_people(decisions: Iterable[GrantDecision]) -> Said:
    """A later decision beats an earlier. Only a person can say that a field is empty."""
    fields: Said = {}
    for decision in decisions:
        for field in DESCRIBING_FIELDS:
            if value := getattr(decision, field):
                text = "" if value == EMPTIED else value
                fields[field] = (float(text) if text else None) if field == "amount" else text
    return fields


def _is_a_poorer_copy(voice: Voice, others: Sequence[Voice]) -> bool:
    """A list's title that is another source's, but cut or in capitals."""
    title = str(voice.said["title"])
    letters = _letters(title)
    for other in (str(other.said["title"]) for other in others if other.kind != DECISION):
        is_poorer = len(letters) < len(_letters(other)) or (title.isupper() and not other.isupper())
        if voice.kind == LIST and is_poorer and _letters(other).startswith(letters):
            return True
    return False


def _letters(title: str) -> str:
    return "".join(filter(str.isalnum, title.casefold()))
