"""A person's word on funders."""

from datetime import date

from msgspec import structs

from funder41_pipeline.decisions.files import DECISIONS
from funder41_pipeline.records import NO_CODE, Decision, Funder, RegistryRow
from funder41_pipeline.storage.home import Home


def new_decision(funder: Funder, row: RegistryRow | None, note: str = "") -> Decision:
    decision = Decision(funder.openalex_id, funder.name, NO_CODE, date.today().isoformat(), note)
    if row is None:
        return decision
    return structs.replace(decision, code=row.code, registry_name=row.registry_name, ror_id=row.ror_id)


def read_decisions(home: Home) -> dict[str, Decision]:
    """By OpenAlex id."""
    return {decision.openalex_id: decision for decision in DECISIONS.read(home)}
