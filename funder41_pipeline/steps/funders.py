"""From works or a list to funders, with all that OpenAlex, ROR and Crossref know of them."""

import shutil
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from pathlib import Path

import msgspec
from msgspec import structs

from funder41_pipeline.errors import InputError
from funder41_pipeline.matching import lineage
from funder41_pipeline.matching.index import Index
from funder41_pipeline.progress import Progress
from funder41_pipeline.records import Funder, Organization
from funder41_pipeline.sources.openalex.api import PAGE_SIZE, OpenAlexApi
from funder41_pipeline.sources.openalex.funder_list import read_funder_list
from funder41_pipeline.sources.openalex.harvest import FRESH_FOR_SECONDS
from funder41_pipeline.sources.references.ror_api import RorApi
from funder41_pipeline.steps.raw_works import StoredWorks, no_works, open_openalex, stored_works
from funder41_pipeline.storage.database import Database, Provenance, Select, Table, Update
from funder41_pipeline.storage.files import fingerprint, write_whole
from funder41_pipeline.storage.settings import NONE, Settings

# A work that OpenAlex has moved to another year can be stored under both until the older one is fetched again.
_WORKS = """(
    SELECT * FROM raw_works WHERE list_contains($years, year) AND (work_id, year) NOT IN (
        SELECT (work_id, unnest(list_sort(list(year))[:-2])) FROM raw_works
        WHERE list_contains($years, year) GROUP BY work_id HAVING count(*) > 1
    )
)"""


def count_funders(works: StoredWorks, database: Database, settings: Settings) -> Table[Funder]:
    if listed := settings.funders:
        funders, problems = read_funder_list(Path(listed))
        stamp, edition = fingerprint(funders), f"funder records read on {date.today()}"
        return Table(funders, Provenance(stamp, Path(listed).name, edition=edition, problems=problems))
    counted = database.query(
        f"""SELECT funder.openalex_id, coalesce(min(nullif(funder.name, '')), ''), count(DISTINCT work_id)
            FROM (SELECT work_id, unnest(funders) AS funder FROM {_WORKS}) GROUP BY ALL""",
        {"years": works.years},
    )
    if not counted:
        raise no_works(settings, works.years)
    return Table([Funder(*row) for row in counted], structs.replace(works.provenance))


def describe_funders(
    counted: Table[Funder], decided: Iterable[str], database: Database, settings: Settings, staging: Path
) -> Table[Funder]:
    """Add OpenAlex's record to each funder. A merged id is counted with its survivor, except in a list."""
    # An id that a person decided on may since have been merged into one of ours.
    wanted = {funder.openalex_id for funder in counted.rows} | set(decided)
    records = _fetch_records(sorted(wanted), settings, database.scratch, staging / "funders")
    known_as: dict[str, set[str]] = defaultdict(set)
    for asked, record in records.items():
        known_as[record.openalex_id] |= {asked, record.openalex_id}
    years = _years_of(counted.provenance)
    described = {}
    for funder in counted.rows:
        record = records.get(funder.openalex_id, funder)
        ids = known_as.get(record.openalex_id, set())
        if years:
            works = _count_works(database, years, ids) if len(ids) > 1 else funder.works
            funder = structs.replace(record, name=record.name or funder.name, works=works)
        else:
            names = tuple(filter(None, (record.name, *record.alternate_names)))
            name = funder.name or record.name
            funder = structs.replace(
                record, openalex_id=funder.openalex_id, name=name, works=funder.works, alternate_names=names
            )
        funder.name = funder.name or funder.openalex_id
        funder.other_openalex_ids = tuple(sorted(ids - {funder.openalex_id}))
        described[funder.openalex_id] = funder
    return Table(list(described.values()), counted.provenance)


def link_to_ror(described: Table[Funder], index: Index, ror_api: str) -> Table[Funder]:
    fetched: dict[str, list[Organization]] = defaultdict(list)
    with _opened(ror_api) as api:
        if api:
            lacking = {funder.ror_id for funder in described.rows if funder.ror_id} - index.organizations.keys()
            fetched.update({ror_id: [record] for ror_id, record in api.by_ror_ids(lacking).items()})
        if api and not index.census.ror_records:
            unlinked = {funder.crossref_id for funder in described.rows if funder.ror_id not in fetched} - {""}
            for record in api.by_crossref_ids(unlinked):
                for crossref_id in unlinked.intersection(record.crossref_ids):
                    fetched[crossref_id].append(record)
    return Table([lineage.with_links(funder, index, fetched) for funder in described.rows], described.provenance)


def add_relatives(linked: Table[Funder], index: Index, ror_api: str) -> Table[Funder]:
    """Walk up from every linked record, asking ROR's API for each generation that the dump lacks."""
    known = index.organizations
    fetched: dict[str, Organization | None] = {}
    lacking: set[str] = set()

    def look_up(organization_id: str) -> Organization | None:
        # ROR's ids start with a zero, and Crossref's never do.
        if organization_id not in known and organization_id not in fetched and organization_id.startswith("0"):
            lacking.add(organization_id)
        return known.get(organization_id) or fetched.get(organization_id)

    with _opened(ror_api) as api:
        while True:
            funders = [lineage.with_relatives(funder, look_up) for funder in linked.rows]
            if not (api and lacking):
                return Table(funders, linked.provenance)
            fetched |= dict.fromkeys(lacking) | api.by_ror_ids(lacking)
            lacking.clear()


def credit_works(funders: Table[Funder], database: Database, settings: Settings) -> Update:
    """The works behind the funders' counts, fixed so that a harvest under way cannot change the outputs."""
    survivors = _survivors(funders)
    stamp, years = fingerprint(funders.provenance.stamp, survivors), _years_of(funders.provenance)
    stored = database.provenances().get("funded_works")
    if stored and stored.stamp == stamp:
        return Update(stored)
    if years and stored_works(database, settings).provenance.stamp != funders.provenance.stamp:
        raise InputError("The last run was cut short and the works have changed since: run `funder41 run`.")
    return Update(Provenance(stamp), _credits(years, survivors))


def titled_awards(funders: Table[Funder]) -> Select:
    """The awards that have a title on the works behind the funders' counts, each with how the works list it."""
    survivors = _survivors(funders)
    sql = f"""
        SELECT DISTINCT award_id, {_surviving("openalex_id")} AS openalex_id, award_number FROM (
            SELECT DISTINCT award_id, openalex_id, award_number
            FROM (SELECT unnest(awards, recursive := true) FROM {_WORKS}) WHERE has_title
        ) WHERE regexp_full_match(award_id, 'G[0-9]+')
    """
    return Select(
        sql, {"years": _years_of(funders.provenance), "old": list(survivors), "new": list(survivors.values())}
    )


def _survivors(funders: Table[Funder]) -> dict[str, str]:
    return {old: funder.openalex_id for funder in funders.rows for old in funder.other_openalex_ids}


def _surviving(column: str) -> str:
    return f"coalesce(($new::VARCHAR[])[list_position($old::VARCHAR[], {column})], {column})"


def _credits(years: list[int], survivors: Mapping[str, str]) -> Select:
    funder_ids = f"list_distinct([{_surviving('f.openalex_id')} FOR f IN funders])"
    sql = f"""
        SELECT year, work_id, doi, title, funder_id AS openalex_id,
               list_sort(list_distinct([a.award_number FOR a IN awards IF {_surviving("a.openalex_id")} = funder_id]))
                   AS award_numbers
        FROM (SELECT * EXCLUDE (funders), unnest({funder_ids}) AS funder_id FROM {_WORKS})
    """
    return Select(sql, {"years": years, "old": list(survivors), "new": list(survivors.values())})


def _years_of(provenance: Provenance) -> list[int]:
    """The years that the funders were counted over; none for a list."""
    return list(map(int, provenance.rows_by_part))


def _count_works(database: Database, years: list[int], ids: set[str]) -> int:
    sql = f"SELECT count(*) FROM {_WORKS} WHERE list_has_any([f.openalex_id FOR f IN funders], $ids)"
    return int(database.query(sql, {"years": years, "ids": sorted(ids)})[0][0])


def _fetch_records(openalex_ids: Sequence[str], settings: Settings, scratch: Path, folder: Path) -> dict[str, Funder]:
    progress = Progress("Fetching funder records", len(openalex_ids))
    with open_openalex(scratch, settings) as source:
        if not isinstance(source, OpenAlexApi):
            return source.funders(openalex_ids)
        # Batches are staged as pages of works are, so that a spent budget loses nothing.
        records: dict[str, Funder] = {}
        for start in range(0, len(openalex_ids), PAGE_SIZE):
            batch = openalex_ids[start : start + PAGE_SIZE]
            path = folder / f"{fingerprint(settings.openalex, batch)}.json"
            if not path.exists() or time.time() - path.stat().st_mtime > FRESH_FOR_SECONDS:
                write_whole(path, msgspec.json.encode(source.funders(batch)))
            records |= msgspec.json.decode(path.read_bytes(), type=dict[str, Funder])
            progress.advance(len(batch))
    shutil.rmtree(folder, ignore_errors=True)
    return records


@contextmanager
def _opened(address: str) -> Iterator[RorApi | None]:
    if address == NONE:
        yield None
    else:
        api = RorApi(address)
        with api.service:
            yield api
