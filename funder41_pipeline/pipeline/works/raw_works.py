"""Bring years of works into the home, and say which stored years the settings cover."""

import logging
import shutil
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from funder41_pipeline.errors import InputError
from funder41_pipeline.pipeline.place import HomeResource
from funder41_pipeline.progress import Progress
from funder41_pipeline.records import Institution
from funder41_pipeline.sources.net.http import Patience
from funder41_pipeline.sources.openalex.api import OpenAlexApi
from funder41_pipeline.sources.openalex.harvest import FRESH_FOR_SECONDS, Harvester
from funder41_pipeline.sources.openalex.records import WORK_COLUMNS, InstitutionRecord
from funder41_pipeline.sources.openalex.snapshot import Snapshot
from funder41_pipeline.storage.database import Database, literal_path, open_connection
from funder41_pipeline.storage.files import fingerprint
from funder41_pipeline.storage.settings import Settings, format_years, is_address, this_year
from funder41_pipeline.storage.tables import Provenance, Select, Update

log = logging.getLogger(__name__)

# A work that OpenAlex has moved to another year can be stored under both until the older one is fetched again.
COUNTED_WORKS = """(
    SELECT * FROM raw_works WHERE list_contains($years, year) AND (work_id, year) NOT IN (
        SELECT (work_id, unnest(list_sort(list(year))[:-2])) FROM raw_works
        WHERE list_contains($years, year) GROUP BY work_id HAVING count(*) > 1
    )
)"""


@dataclass
class Harvest:
    """Whole years in files, ready to enter the database, and the files to remove once they have."""

    years: dict[int, Update] = field(default_factory=dict)
    staged: list[Path] = field(default_factory=list)
    provenance: Provenance = field(default_factory=Provenance)

    @property
    def has_works(self) -> bool:
        return any(update.provenance.rows for update in self.years.values())


@dataclass(frozen=True)
class StoredWorks:
    """The years of raw_works that the settings cover. The rows stay in the database."""

    database: Database
    years: list[int]
    # Those that have not been fetched yet.
    missing: set[int]
    provenance: Provenance


@contextmanager
def open_openalex(
    scratch: Path, settings: Settings, patience: Patience | None = None
) -> Iterator[OpenAlexApi | Snapshot]:
    source = settings.openalex
    with closing(
        OpenAlexApi(source, patience=patience) if is_address(source) else Snapshot(Path(source), scratch)
    ) as opened:
        yield opened


def institutions_meant(source: OpenAlexApi | Snapshot, wanted: str) -> list[InstitutionRecord]:
    found = source.find_institutions(wanted.strip())
    exact = [record for record in found if (record.display_name or "").casefold() == wanted.strip().casefold()]
    return exact or found


def find_institution(source: OpenAlexApi | Snapshot, wanted: str, address: str) -> Institution:
    choices = institutions_meant(source, wanted)
    if not choices:
        raise InputError(
            f"OpenAlex at {address} knows no institution “{wanted}”: "
            "check the address, and give the OpenAlex id, ROR id or full name."
        )
    if len(choices) > 1:
        lines = (
            f"\n  {choice.as_institution().openalex_id}  {choice.display_name} ({choice.country_code})"
            for choice in choices[:10]
        )
        raise InputError(f"Several institutions fit “{wanted}”: give --institution one of these ids.{''.join(lines)}")
    return choices[0].as_institution()


def harvest(years: Sequence[int], reuse: bool, database: Database, settings: Settings, staging: Path) -> Harvest:
    """Fetch these years. With `reuse`, a year fetched within a week is left as it is."""
    if not settings.institutions:
        return Harvest()
    scope, stored = scope_of(settings), database.provenances()
    with open_openalex(database.scratch, settings) as source:
        snapshot = source.fingerprint() if isinstance(source, Snapshot) else ""
        fresh = {
            year: provenance
            for year in years
            if reuse
            and (provenance := stored.get(f"raw_works/{year}"))
            and _is_fresh(provenance, scope, snapshot)
            and not provenance.lacks_award_ids
        }
        if fresh:
            oldest = date.fromtimestamp(min(provenance.stored_at for provenance in fresh.values()))
            log.info(
                "Reusing the works of %s, fetched on %s; --refresh fetches them again", format_years(fresh), oldest
            )
        wanted = [year for year in years if year not in fresh]
        result = _fetch(database.scratch, settings, source, wanted, staging / scope) if wanted else Harvest()
        if wanted and not result.has_works and not _may_be_empty(wanted, database, settings, source, staging):
            _discard(result)
            if isinstance(source, Snapshot):
                _check_ids(settings, source)
            raise no_works(settings, settings.year_list if set(wanted) & set(settings.year_list) else wanted)
    by_year = fresh | {year: update.provenance for year, update in result.years.items()}
    result.provenance = Provenance(edition=_fingerprint_of(by_year), rows=sum(year.rows for year in by_year.values()))
    for update in result.years.values():
        update.provenance.scope, update.provenance.snapshot = scope, snapshot
    return result


def save(place: HomeResource, result: Harvest, _: Provenance) -> None:
    """Each year enters the database, and joins the settings if it is new to them."""
    home = place.home
    for year, update in result.years.items():
        with home.run_lock(), home.lock("settings"):
            settings = home.settings()
            if scope_of(settings) != update.provenance.scope:
                raise InputError("The institutions changed while these works were fetched: run again.")
            home.database.write(f"raw_works/{year}", update)
            if year not in settings.year_list:
                home.save_settings(settings.with_years([year]))
    _discard(result)


def no_works(settings: Settings, years: Sequence[int]) -> InputError:
    """Empty results would replace good ones, and nearly always come from a slip."""
    names = ", ".join(
        f"{body.name} ({body.openalex_id})" if body.name else body.openalex_id for body in settings.institutions
    )
    units = "" if settings.include_units else ", or try --include-units"
    return InputError(
        f"OpenAlex has no funded works of {names} in {format_years(years)}, so the results and settings stay as "
        f"they were: check the years and the institution{units}."
    )


def load(place: HomeResource) -> StoredWorks:
    database, settings = place.home.database, place.settings
    scope, stored = scope_of(settings), database.provenances()
    found = {year: stored.get(f"raw_works/{year}") for year in settings.year_list}
    years = {year: provenance for year, provenance in found.items() if provenance and provenance.scope == scope}
    # An open end takes in each new year, which nobody may have fetched yet.
    missing = found.keys() - years.keys() - ({this_year()} if years and settings.years.endswith("-") else set())
    names = ", ".join(institution.name or institution.openalex_id for institution in settings.institutions)
    return StoredWorks(
        database,
        list(years),
        missing,
        Provenance(
            fingerprint=_fingerprint_of(years),
            editions={"raw_works": _fingerprint_of(years)},
            label=f"{names}{' and units' if settings.include_units else ''}, {format_years(years)}",
            institutions=_ids(settings),
            includes_units=settings.include_units,
            read_from=_describe_source(settings, min((year.stored_at for year in years.values()), default=time.time())),
            rows_by_part={str(year): provenance.rows for year, provenance in years.items()},
        ),
    )


def were_counted(works: StoredWorks, funders: Provenance) -> bool:
    """Whether the stored funders were counted over the works that the settings now cover."""
    return not years_of(funders) or (
        not works.missing and works.provenance.fingerprint == funders.editions["raw_works"]
    )


def set_aside_spare_years(database: Database, settings: Settings) -> list[int]:
    """The stored years that the settings leave out. They are kept only while a run could still reuse them."""
    stored = database.provenances()
    years = {int(name.partition("/")[2]): works for name, works in stored.items() if name.startswith("raw_works/")}
    spare = {year: provenance for year, provenance in years.items() if year not in settings.year_list}
    outdated = [year for year, works in spare.items() if not _is_fresh(works, scope_of(settings), works.snapshot)]
    database.drop_years(outdated)
    return [year for year in spare if year not in outdated]


def years_of(provenance: Provenance) -> list[int]:
    """The years that the funders were counted over; none for a list."""
    return list(map(int, provenance.rows_by_part))


def scope_of(settings: Settings) -> str:
    return fingerprint(sorted(_ids(settings)), settings.include_units, settings.openalex)


def _fingerprint_of(years: Mapping[int, Provenance]) -> str:
    return fingerprint([(year, years[year].fingerprint) for year in sorted(years)])


def _ids(settings: Settings) -> list[str]:
    return [institution.openalex_id for institution in settings.institutions]


def _describe_source(settings: Settings, fetched_at: float) -> str:
    return f"{'API' if is_address(settings.openalex) else 'snapshot'}, read on {date.fromtimestamp(fetched_at)}"


def _is_fresh(provenance: Provenance, scope: str, snapshot: str) -> bool:
    is_recent = time.time() - provenance.stored_at < FRESH_FOR_SECONDS
    return is_recent and (provenance.scope, provenance.snapshot) == (scope, snapshot)


def _may_be_empty(
    years: list[int], database: Database, settings: Settings, source: OpenAlexApi | Snapshot, staging: Path
) -> bool:
    """Whether years without works may be stored: only as a gap among the settings' other years."""
    if not set(years) & set(settings.year_list):
        return False
    scope, stored = scope_of(settings), database.provenances()
    others = {year: stored.get(f"raw_works/{year}") for year in settings.year_list if year not in years}
    fetched = {year: provenance.rows for year, provenance in others.items() if provenance and provenance.scope == scope}
    if any(fetched.values()):
        return True
    if not (to_come := sorted(others.keys() - fetched.keys())):
        return False
    if not any(provenance.rows for year in years if (provenance := stored.get(f"raw_works/{year}"))):
        return True
    # These would replace the works behind the last results, so look ahead. Another run may be staging those years.
    folder = staging / f"{scope}-beyond-{years[0]}"
    try:
        return _fetch(database.scratch, settings, source, to_come, folder).has_works
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _check_ids(settings: Settings, snapshot: Snapshot) -> None:
    """A snapshot without institutions cannot vouch for an id beforehand."""
    for institution in settings.institutions:
        if not institution.name and not snapshot.has_works_of(institution.openalex_id):
            raise InputError(
                f"The snapshot has no works of the institution {institution.openalex_id}, "
                "so the results and settings stay as they were: check that id."
            )


def _discard(result: Harvest) -> None:
    for folder in result.staged:
        shutil.rmtree(folder, ignore_errors=True)


def _fetch(
    scratch: Path, settings: Settings, source: OpenAlexApi | Snapshot, years: list[int], folder: Path
) -> Harvest:
    if isinstance(source, Snapshot):
        return _scan_snapshot(scratch, settings, source, years, folder / f"snapshot-{years[0]}")
    return _fetch_from_api(scratch, settings, source, years, folder)


def _fetch_from_api(scratch: Path, settings: Settings, api: OpenAlexApi, years: list[int], folder: Path) -> Harvest:
    harvester = Harvester(api, _ids(settings), settings.include_units, folder)
    harvester.fetch(years)
    updates = {year: _counted(scratch, harvester.staged_works(year)) for year in years}
    return Harvest(updates, [folder / str(year) for year in years])


def _scan_snapshot(scratch: Path, settings: Settings, snapshot: Snapshot, years: list[int], folder: Path) -> Harvest:
    Progress("Scanning the snapshot")
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    snapshot.extract_works(_ids(settings), settings.include_units, years, folder / "works.parquet")
    sql = f"SELECT {WORK_COLUMNS} FROM read_parquet($path) WHERE publication_year = $year"
    path = literal_path(folder / "works.parquet")
    updates = {year: _counted(scratch, Select(sql, {"path": path, "year": year})) for year in years}
    return Harvest(updates, [folder])


def _counted(scratch: Path, works: Select) -> Update:
    with open_connection(scratch) as connection:
        sql = f"SELECT count(*), bit_xor(hash(works)) FROM ({works.sql}) works"
        ((count, digest),) = connection.execute(sql, works.parameters).fetchall()
    return Update(Provenance(fingerprint=fingerprint(count, str(digest)), rows=count), works)
