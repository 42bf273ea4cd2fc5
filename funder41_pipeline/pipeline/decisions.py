"""The assets decisions and grant_decisions. Their files are read whenever they are used, so no edit is missed."""

from funder41_pipeline.awards.records import GrantDecision
from funder41_pipeline.decisions.on_funders import read_decisions
from funder41_pipeline.decisions.on_grants import read_grant_decisions
from funder41_pipeline.records import Decision
from funder41_pipeline.storage.database import Provenance, Table
from funder41_pipeline.storage.files import files_fingerprint
from funder41_pipeline.storage.home import Home


def load_decisions(home: Home) -> Table[Decision]:
    # The stamp is taken first, so that an edit made meanwhile shows as not yet applied.
    stamp = files_fingerprint(home.decisions_file)
    return Table(list(read_decisions(home).values()), Provenance(stamp, inputs={"decisions": stamp}))


def load_grant_decisions(home: Home) -> Table[GrantDecision]:
    stamp = files_fingerprint(home.grant_decisions_file)
    return Table(read_grant_decisions(home), Provenance(stamp, inputs={"grant decisions": stamp}))
