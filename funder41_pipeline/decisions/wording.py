"""A decision in a sentence, for wherever one is replaced, kept or shown beside another."""

from funder41_pipeline.awards.records import EMPTIED, GrantDecision
from funder41_pipeline.decisions.grant_values import FIELDS
from funder41_pipeline.links.records import ADD, LinkDecision
from funder41_pipeline.records import Decision

AnyDecision = Decision | GrantDecision | LinkDecision


def described(decision: AnyDecision) -> str:
    by = f" by {decision.decided_by}" if decision.decided_by else ""
    when = f" on {decision.date}" if decision.date else ""
    sentence = f"{verdict(decision)} (decided{by}{when})." if by or when else f"{verdict(decision)}."
    return f"{sentence} Its note: {decision.note}" if decision.note else sentence


def verdict(decision: AnyDecision) -> str:
    if isinstance(decision, LinkDecision):
        return f"{decision.grant_id} is {'' if decision.action == ADD else 'not '}to be linked to {decision.doi}"
    if isinstance(decision, Decision):
        row = "has no row" if decision.is_none else f"is {decision.registry_name or decision.code}"
        return f"{decision.funder_name or decision.openalex_id} {row}"
    values = {field.replace("_", " "): getattr(decision, column) for field, column in FIELDS.items()}
    has = [f"no {field}" if value == EMPTIED else f"the {field} “{value}”" for field, value in values.items() if value]
    parts = (
        ["is dropped"] * bool(decision.drop)
        + ["is to be loaded"] * bool(decision.load)
        + [f"has {', '.join(has)}"] * bool(has)
    )
    return f"{decision.grant_id} {' and '.join(parts) or ('has a note' if decision.only_note else 'is kept as it is')}"


def replacement(earlier: AnyDecision, now: AnyDecision) -> str:
    note = f" Its note was: {earlier.note}" if earlier.note else ""
    by = f" It was decided by {earlier.decided_by}." if earlier.decided_by else ""
    if isinstance(earlier, Decision) and isinstance(now, Decision) and earlier.code != now.code:
        return f"Replaced: {now.funder_name} was {earlier.code} and is now {now.code}.{by}{note}"
    if earlier.note != now.note and verdict(earlier) == verdict(now):
        return f"Replaced: only the note, so {verdict(now)} as before.{note}"
    return f"Replaced: {verdict(earlier)}.{by}{note}"
