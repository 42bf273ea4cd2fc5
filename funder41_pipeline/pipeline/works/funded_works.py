"""The works behind the funders' counts, with the award numbers that each lists under each funder."""

from collections.abc import Mapping

from funder41_pipeline.errors import InputError
from funder41_pipeline.pipeline.works.raw_works import COUNTED_WORKS, stored_works, years_of
from funder41_pipeline.records import Funder
from funder41_pipeline.storage.database import Database, Provenance, Select, Table, Update
from funder41_pipeline.storage.files import fingerprint
from funder41_pipeline.storage.settings import Settings


def fix_works(funders: Table[Funder], database: Database, settings: Settings) -> Update:
    """The works behind the funders' counts, fixed so that a harvest under way cannot change the outputs."""
    survivors = _survivors(funders)
    stamp, years = fingerprint(funders.provenance.stamp, survivors), years_of(funders.provenance)
    stored = database.provenances().get("funded_works")
    if stored and stored.stamp == stamp:
        return Update(stored)
    if years and stored_works(database, settings).provenance.stamp != funders.provenance.stamp:
        raise InputError("The last run was cut short and the works have changed since: run `funder41 run`.")
    return Update(Provenance(stamp), _by_funder(years, survivors))


def titled_awards(funders: Table[Funder]) -> Select:
    """The awards that have a title on the works behind the funders' counts, each with how the works list it."""
    survivors = _survivors(funders)
    sql = f"""
        SELECT DISTINCT award_id, {_surviving("openalex_id")} AS openalex_id, award_number FROM (
            SELECT DISTINCT award_id, openalex_id, award_number
            FROM (SELECT unnest(awards, recursive := true) FROM {COUNTED_WORKS}) WHERE has_title
        ) WHERE regexp_full_match(award_id, 'G[0-9]+')
    """
    return Select(sql, {"years": years_of(funders.provenance), "old": list(survivors), "new": list(survivors.values())})


def _survivors(funders: Table[Funder]) -> dict[str, str]:
    return {old: funder.openalex_id for funder in funders.rows for old in funder.other_openalex_ids}


def _surviving(column: str) -> str:
    return f"coalesce(($new::VARCHAR[])[list_position($old::VARCHAR[], {column})], {column})"


def _by_funder(years: list[int], survivors: Mapping[str, str]) -> Select:
    funder_ids = f"list_distinct([{_surviving('f.openalex_id')} FOR f IN funders])"
    sql = f"""
        SELECT year, work_id, doi, title, funder_id AS openalex_id,
               list_sort(list_distinct([a.award_number FOR a IN awards IF {_surviving("a.openalex_id")} = funder_id]))
                   AS award_numbers
        FROM (SELECT * EXCLUDE (funders), unnest({funder_ids}) AS funder_id FROM {COUNTED_WORKS})
    """
    return Select(sql, {"years": years, "old": list(survivors), "new": list(survivors.values())})
