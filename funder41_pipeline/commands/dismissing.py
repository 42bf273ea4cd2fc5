"""Dismiss findings, or take that back. A finding whose facts change is another finding."""

from collections.abc import Sequence
from datetime import date

from funder41_pipeline.commands.deciding import Recorded
from funder41_pipeline.decisions.edits import alone, edit
from funder41_pipeline.decisions.files import DISMISSALS
from funder41_pipeline.decisions.notes import checked_note, decider
from funder41_pipeline.links.records import Dismissal
from funder41_pipeline.queries.findings import findings_with
from funder41_pipeline.storage.home import Home


def dismiss(home: Home, ids: Sequence[str], note: str | None, by: str = "") -> Recorded:
    """One that has gone is passed over, and one that is dismissed already keeps its note."""
    findings, note, today = findings_with(home.read_copy, list(ids)), checked_note(note), date.today().isoformat()
    with alone(home):
        earlier = {dismissal.finding for dismissal in DISMISSALS.read(home)}
        new = [
            Dismissal(finding.finding, finding.kind, finding.grant_id, note, today, by or decider(home))
            for finding in findings
            if finding.finding not in earlier
        ]
        return Recorded([edit(home, DISMISSALS, new)] if new else [])


def recall(home: Home, ids: Sequence[str]) -> Recorded:
    with alone(home):
        keys = [(dismissal.finding,) for dismissal in DISMISSALS.read(home) if dismissal.finding in ids]
        return Recorded([edit(home, DISMISSALS, remove=keys)] if keys else [])
