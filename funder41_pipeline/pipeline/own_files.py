"""The files that the user keeps, and no run can make again: whether they are sound, and whether they have changed."""

from pathlib import Path

from funder41_pipeline.decisions.exported_ids import read_exported_ids
from funder41_pipeline.decisions.imported import read_imported
from funder41_pipeline.decisions.new_funders import exported_codes
from funder41_pipeline.esploro.ledger import Ledger
from funder41_pipeline.pipeline.decisions import load_decisions, load_grant_decisions
from funder41_pipeline.pipeline.funders.rules import load_rules
from funder41_pipeline.storage.database import Database
from funder41_pipeline.storage.files import files_fingerprint
from funder41_pipeline.storage.home import Home


def check_own_files(home: Home) -> None:
    """Raises InputError for the first that cannot be used."""
    for read in (load_rules, load_decisions, load_grant_decisions, read_exported_ids, read_imported):
        read(home)
    exported_codes(home.codes_file)
    Ledger(home, "")


def own_stamps(home: Home) -> dict[str, str]:
    """As the `inputs` of results that are up to date have them, but for the registry's."""
    return {
        "rules": files_fingerprint(home.rules_file),
        "decisions": files_fingerprint(home.decisions_file),
        "grant decisions": files_fingerprint(home.grant_decisions_file),
        "held": files_fingerprint(home.imported_file, *map(Path, home.settings().held)),
    }


def are_exported(stamps: dict[str, str], database: Database) -> bool:
    """Whether the output files were written from files with these stamps."""
    exports = database.provenances().get("exports")
    return exports is not None and stamps.items() <= exports.inputs.items()
