"""Which source has the last word on each field of a grant."""

from collections.abc import Iterable, Mapping

from funder41_pipeline.awards.records import DECISION, EMPTIED, OPENALEX, Description, GrantDecision

# For each field, the sources in the order that they are asked. The first that speaks is believed.
PRECEDENCE = {
    "title": (DECISION, OPENALEX),
    "amount": (DECISION, OPENALEX),
    "currency": (DECISION, OPENALEX),
    "start_date": (DECISION, OPENALEX),
    "end_date": (DECISION, OPENALEX),
    "url": (DECISION, OPENALEX),
    "awarded_to_us": (DECISION, OPENALEX),
}
DESCRIBING_FIELDS = tuple(PRECEDENCE)

# The fields that a source speaks on.
Said = dict[str, object]


def believed(said: Mapping[str, Said]) -> Said:
    """`said` is by source."""
    fields: Said = {}
    for field, sources in PRECEDENCE.items():
        if speaking := [source for source in sources if field in said.get(source, ())]:
            fields[field] = said[speaking[0]][field]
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
