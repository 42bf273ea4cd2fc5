"""Turn flags into settings, and remember them once they prove valid."""

import logging
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import httpx
from msgspec import structs

from funder41_pipeline.decisions.files import DECISIONS, GRANT_DECISIONS, LINK_DECISIONS, RECORD_FILES, REGISTRY_CODES
from funder41_pipeline.decisions.new_funder_codes import exported_codes
from funder41_pipeline.errors import InputError
from funder41_pipeline.esploro.access import esploro_address
from funder41_pipeline.esploro.held import read_held
from funder41_pipeline.esploro.ledger import LEDGER
from funder41_pipeline.pipeline.funders.rules import load_rules
from funder41_pipeline.pipeline.references.registry import check_registry
from funder41_pipeline.pipeline.works import raw_works
from funder41_pipeline.records import Institution
from funder41_pipeline.sources.awards.lists import read_awards
from funder41_pipeline.sources.exports.funding import check_funding
from funder41_pipeline.sources.files.tables import check_file
from funder41_pipeline.sources.openalex.api import KEY_VARIABLE, PAGE_SIZE
from funder41_pipeline.sources.openalex.funder_list import read_funder_list
from funder41_pipeline.sources.references import bundled
from funder41_pipeline.sources.references.ror_dump import MAX_DUMP_BYTES
from funder41_pipeline.storage.home import Home
from funder41_pipeline.storage.settings import (
    HIGHEST_PORT,
    NONE,
    Flags,
    Settings,
    format_years,
    is_address,
    parse_years,
    this_year,
)

log = logging.getLogger(__name__)

DEFAULT_YEARS_BACK = 5
_LATER_SAMPLE_FILES = ("esploro.json", "held_grants.csv", "awards.csv", "funding.csv")
# By setting. Each raises InputError for a file that cannot be used.
FILE_CHECKS: dict[str, Callable[[Path], object]] = {"held": read_held, "awards": read_awards, "funding": check_funding}


@contextmanager
def for_run(home: Home, flags: Flags, sample: bool, accept_smaller_registry: bool) -> Iterator[None]:
    """Refuse what is wrong before any long step starts, and have the settings in place for the run inside."""
    settings = _settings_for_run(home, flags, sample)
    is_new_project = home.settings().is_sample and not settings.is_sample
    check_registry(home.database, settings.registry, accept_smaller_registry or is_new_project)
    check_own_files(home)
    with _remembering(home, _with_subject(home, settings, flags)):
        yield


def for_rematch(home: Home, flags: Flags, accept_smaller_registry: bool) -> None:
    settings = with_sources(home.project_settings(), flags)
    if "parent_enrichment" not in home.database.provenances():
        raise InputError("No run has got as far as the funders in this home: run `funder41 run` first.")
    check_registry(home.database, settings.registry, accept_smaller_registry)
    check_own_files(home)
    with home.lock("settings"):
        home.save_settings(with_sources(home.settings(), flags))


def check_own_files(home: Home) -> None:
    """Raises InputError for the first that cannot be used."""
    load_rules(home)
    exported_codes(home)
    for file in RECORD_FILES:
        file.read(home)


def with_sources(settings: Settings, flags: Flags) -> Settings:
    changes: dict[str, object] = {}
    if flags.registry:
        changes["registry"] = tuple(dict.fromkeys(map(_absolute, flags.registry)))
    for name, check in FILE_CHECKS.items():
        if given := getattr(flags, name):
            changes[name] = _checked_files(given, check)
    if flags.all_assets is not None:
        changes["all_assets"] = flags.all_assets
    if flags.esploro is not None:
        changes["esploro"] = esploro_address(flags.esploro)
    if flags.load_grants:
        changes["load_grants"] = flags.load_grants
    for name in ("openalex", "ror_dump", "ror_api", "crossref"):
        if (source := getattr(flags, name)) is not None:
            changes[name] = _source(f"--{name.replace('_', '-')}", source)
    return structs.replace(settings, **changes)


def check_source(flag: str, source: str) -> None:
    """Refuse a source for how it is written. Whether it exists is found out later."""
    if is_address(source):
        _check_address(flag, source)
    elif flag == "--ror-api" and source.lower() != NONE:
        raise InputError(f"--ror-api takes an address or none, not “{source}”.")
    elif "://" in source:
        raise InputError(f"An address for {flag} must start with http:// or https://: download anything else first.")


def _settings_for_run(home: Home, flags: Flags, sample: bool) -> Settings:
    """The home's settings with the flags applied, checked as far as can be done quickly."""
    if flags.institutions and flags.funders:
        raise InputError("--institution and --funders are two ways to start: give one of them.")
    settings = home.settings()
    if sample:
        settings = _sample_settings(home, flags)
    elif settings.is_sample and (flags.institutions or flags.funders):
        settings = Settings()
    settings = with_sources(settings, flags)
    if settings.is_sample and settings.esploro.startswith("https:"):
        raise InputError("The sample's grants are made up, and must not meet a real Esploro: leave --esploro out.")
    if flags.years is not None:
        is_open = flags.years.strip().endswith(("-", "–"))
        settings = structs.replace(settings, years=format_years(parse_years(flags.years), is_open))
    if not (settings.has_subject or flags.institutions or flags.funders):
        raise InputError("Say whose funders to match with --institution or --funders, or try `funder41 run --sample`.")
    if not settings.registry:
        raise InputError("There is no registry: export Esploro's external organizations and give --registry FILE.")
    return settings


def _with_subject(home: Home, settings: Settings, flags: Flags) -> Settings:
    """Adds whose funders to match, which can take a request to OpenAlex."""
    if flags.include_units is not None:
        settings = structs.replace(settings, include_units=flags.include_units)
    if flags.funders:
        settings = structs.replace(settings, funders=_absolute(flags.funders), institutions=())
    with raw_works.open_openalex(home.scratch, settings) as source:
        if not flags.institutions and is_address(settings.openalex) and settings.openalex != home.settings().openalex:
            # A free look-up, so that an address which never answers is not remembered.
            source.find_institutions(settings.institutions[0].openalex_id if settings.institutions else "I1")
        if flags.institutions:
            found = {raw_works.find_institution(source, wanted, settings.openalex) for wanted in flags.institutions}
            if len(found) > PAGE_SIZE:
                raise InputError(
                    f"OpenAlex takes at most {PAGE_SIZE} institutions at once: split them over several homes."
                )
            settings = structs.replace(settings, institutions=tuple(sorted(found, key=structs.astuple)), funders="")
    if settings.funders:
        read_funder_list(Path(settings.funders))
    elif not settings.years:
        settings = structs.replace(settings, years=f"{this_year() - DEFAULT_YEARS_BACK}-")
        log.info("No --years given: using %s", settings.years)
    return settings


@contextmanager
def _remembering(home: Home, settings: Settings) -> Iterator[None]:
    """Save the settings for the run to read, and take them back if it finds one of them wrong."""
    if home.settings().is_sample and not settings.is_sample:
        _clear_sample(home)
    with home.lock("settings"):
        before = home.settings() if home.settings_file.exists() else None
        home.save_settings(settings)
    try:
        yield
    except InputError:
        with home.lock("settings"):
            if before:
                home.save_settings(before)
            else:
                home.settings_file.unlink()
        raise


def _sample_settings(home: Home, flags: Flags) -> Settings:
    if structs.replace(flags, years=None, load_grants=None, awards=None, funding=None, all_assets=None) != Flags():
        raise InputError(
            "--sample brings its own institution, registry and sources: "
            "give it with --home, --years, --load-grants, --awards, --funding and --all-assets only."
        )
    settings = home.settings()
    has_data = settings.has_subject or home.database.provenances() or DECISIONS.path(home).exists()
    if has_data and not settings.is_sample:
        raise InputError(f"{home.path} holds real data: give the sample a folder of its own with --home.")
    # A copy, so that the user can edit its registry and watch the sensor.
    folder = home.sample
    if not settings.is_sample or not folder.exists():
        shutil.copytree(bundled.RESOURCES / "sample", folder, dirs_exist_ok=True, copy_function=shutil.copyfile)
    elif not (folder / "openalex/data/jsonl/awards").exists():
        # The sample of format 1 had no grants to show.
        works_and_awards = bundled.RESOURCES / "sample/openalex"
        shutil.copytree(works_and_awards, folder / "openalex", dirs_exist_ok=True, copy_function=shutil.copyfile)
    # Earlier samples had no Esploro. The ledger has a link that somebody has since removed there.
    for path in (*(folder / name for name in _LATER_SAMPLE_FILES), LEDGER.path(home)):
        if not path.exists():
            shutil.copyfile(bundled.RESOURCES / "sample" / path.name, path)
    return Settings(
        is_sample=True,
        institutions=(Institution("I0000000001", "Sample University"),),
        years="2021-2024",
        registry=(str(folder / "registry.csv"),),
        openalex=str(folder / "openalex"),
        ror_dump=str(folder / "ror.json"),
        ror_api=NONE,
        crossref=str(folder / "crossref.rdf"),
        load_grants=settings.load_grants,
        held=(str(folder / "held_grants.csv"),),
        esploro=str(folder / "esploro.json"),
        awards=settings.awards,
        funding=settings.funding,
        all_assets=settings.all_assets,
    )


def _clear_sample(home: Home) -> None:
    """Real data takes the home over, and nothing of the sample may mix with it."""
    log.info("Clearing the sample from this home")
    with home.run_lock():
        for file in (*RECORD_FILES, REGISTRY_CODES):
            if (path := file.path(home)).exists() and file in (DECISIONS, GRANT_DECISIONS, LINK_DECISIONS):
                path.replace(path.with_stem(f"{path.stem}-on-the-sample"))
            path.unlink(missing_ok=True)
        for database in (home.database, home.read_copy):
            database.path.unlink(missing_ok=True)
        for folder in (home.output, home.database.cache, home.staging, home.taken_files):
            shutil.rmtree(folder, ignore_errors=True)
        home.finished_runs.unlink(missing_ok=True)
        home.settings_file.unlink()


def _checked_files(given: Sequence[str], check: Callable[[Path], object]) -> tuple[str, ...]:
    """Each is read, so that a wrong file is refused before it is remembered."""
    if [file.lower() for file in given] == [NONE]:
        return ()
    files = tuple(dict.fromkeys(map(_absolute, given)))
    for file in files:
        check(Path(file))
    return files


def _absolute(path: str) -> str:
    return str(Path(path).expanduser().absolute())


def _source(flag: str, source: str) -> str:
    check_source(flag, source)
    if source.lower() == NONE and flag != "--openalex":
        return NONE
    if is_address(source):
        return source.rstrip("/")
    path = Path(_absolute(source))
    if flag != "--openalex":
        check_file(path, MAX_DUMP_BYTES)
    elif not path.is_dir():
        raise InputError(f"{path} is not a folder: give --openalex an address or the folder of a snapshot.")
    return str(path)


def _check_address(flag: str, source: str) -> None:
    try:
        url = httpx.URL(source)
    except httpx.InvalidURL:
        url = httpx.URL()
    if not url.host or (url.port or 0) > HIGHEST_PORT:
        raise InputError(f"{flag} was given something that is not a valid address: check it.")
    if flag == "--openalex" and (url.query or url.userinfo):
        raise InputError(f"--openalex takes a plain address: put the key in {KEY_VARIABLE}, where it is never stored.")
