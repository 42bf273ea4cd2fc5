"""OpenAlex's works, by funder."""

from collections.abc import Mapping

from funder41_pipeline.errors import InputError
from funder41_pipeline.pipeline.works.raw_works import COUNTED_WORKS, StoredWorks, were_counted, years_of
from funder41_pipeline.records import Funder
from funder41_pipeline.storage.database import Stored
from funder41_pipeline.storage.tables import Provenance, Select, Update


def fix_works(works: StoredWorks, funders: Stored[Funder]) -> Update:
    """The works behind the funders' counts, fixed so that a harvest under way cannot change the outputs."""
    if were_counted(works, funders.provenance):
        return Update(Provenance(), _by_funder(years_of(funders.provenance), _survivors(funders)))
    stored = works.database.table("funded_works").provenance
    if stored.inputs.get("parent_enrichment") != funders.provenance.fingerprint:
        raise InputError("The last run was cut short and the works have changed since: run `funder41 run`.")
    return Update(stored)


def titled_awards(funders: Stored[Funder]) -> Update:
    """The awards that have a title on the works behind the funders' counts, each with how the works list it."""
    survivors = _survivors(funders)
    sql = f"""
        SELECT DISTINCT award_id, {_surviving("openalex_id")} AS openalex_id, award_number FROM (
            SELECT DISTINCT award_id, openalex_id, award_number
            FROM (SELECT unnest(awards, recursive := true) FROM {COUNTED_WORKS}) WHERE has_title
        ) WHERE regexp_full_match(award_id, 'G[0-9]+')
    """
    parameters = {"years": years_of(funders.provenance), "old": list(survivors), "new": list(survivors.values())}
    whose = Provenance(institutions=funders.provenance.institutions, includes_units=funders.provenance.includes_units)
    return Update(whose, Select(sql, parameters))


def _survivors(funders: Stored[Funder]) -> dict[str, str]:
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
