"""Find in seconds what would stop a long run. Nothing here writes to the home."""

import os
import platform
import re
import shutil
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal

import httpx
from msgspec import structs

from funder41_pipeline.commands.configuring import check_own_files, with_sources
from funder41_pipeline.decisions.files import EXPORTS
from funder41_pipeline.errors import Funder41Error, InputError, StorageError
from funder41_pipeline.esploro.access import Access
from funder41_pipeline.esploro.api import EsploroApi, KeyRefusedError
from funder41_pipeline.esploro.held import read_held
from funder41_pipeline.pipeline.grants.held_exports import ACCEPT, too_small
from funder41_pipeline.pipeline.references.downloads import CROSSREF, ROR, Reference
from funder41_pipeline.sources import probes
from funder41_pipeline.sources.net import network
from funder41_pipeline.sources.openalex.api import GET_A_KEY, PLAIN_PAGING_LIMIT, AccessError, api_key
from funder41_pipeline.sources.openalex.snapshot import Snapshot
from funder41_pipeline.sources.references.registry import read_registry
from funder41_pipeline.sources.references.ror_api import CLIENT_ID_VARIABLE
from funder41_pipeline.storage.home import Home
from funder41_pipeline.storage.settings import NONE, Flags, Settings, is_address

GIGABYTE = 1000**3
# Room for the downloads, the database, its read copy and the index.
LEAST_FREE_BYTES = GIGABYTE
# A run for one university takes about this many, or more.
FEW_CREDITS = 100
_KEY = "OpenAlex key"

Status = Literal["ok", "note", "FAIL"]
_Result = tuple[Status, str]


@dataclass(frozen=True)
class Diagnosis:
    subject: str
    status: Status
    detail: str


def examine(path: Path | None, flags: Flags) -> Iterator[Diagnosis]:
    """The findings, in a fixed order. The home is not opened, since that would migrate an older one."""
    home = Home.locate(path)
    settings, refused = _settings(home, flags)

    def check(subject: str, setting: str, verdict: Callable[[], _Result]) -> list[Diagnosis]:
        return [Diagnosis(subject, "FAIL", refused[setting]) if setting in refused else _finding(subject, verdict)]

    # Side by side, so that a dead network costs one wait.
    with ThreadPoolExecutor() as pool:
        pending = [
            pool.submit(check, "Python", "", _python),
            pool.submit(check, "Home", "", lambda: _home(home)),
            pool.submit(check, "Registry", "registry", lambda: _registry(settings)),
            pool.submit(_openalex_api, settings.openalex)
            if is_address(settings.openalex) and "openalex" not in refused
            else pool.submit(check, "OpenAlex", "openalex", lambda: _snapshot(Path(settings.openalex))),
            pool.submit(check, "ROR dump", "ror_dump", lambda: _reference(ROR, settings.ror_dump)),
            pool.submit(check, "ROR API", "ror_api", lambda: _ror_api(settings.ror_api)),
            pool.submit(check, "Crossref", "crossref", lambda: _reference(CROSSREF, settings.crossref)),
        ]
        if settings.held or "held" in refused:
            pending.append(pool.submit(check, "Held grants", "held", lambda: _held(settings, home)))
        if settings.esploro or "esploro" in refused:
            pending.append(pool.submit(check, "Esploro", "esploro", lambda: _esploro(Access.to(settings.esploro))))
        for future in pending:
            yield from (replace(finding, detail=_without_secrets(finding.detail)) for finding in future.result())


def _settings(home: Home, flags: Flags) -> tuple[Settings, dict[str, str]]:
    """The settings to try, and why each flag that is left out of them was refused."""
    settings, refused = Settings(), {}
    # The home's own line reports settings that cannot be read.
    with suppress(Funder41Error, OSError):
        settings = home.settings()
    for name, value in structs.asdict(flags).items():
        try:
            settings = with_sources(settings, Flags(**{name: value}))
        except InputError as error:
            refused[name] = str(error)
    return settings, refused


def _finding(subject: str, verdict: Callable[[], _Result]) -> Diagnosis:
    try:
        return Diagnosis(subject, *verdict())
    except Funder41Error as error:
        return Diagnosis(subject, "FAIL", str(error))
    except OSError as error:
        advice = "check the path and its permissions"
        return Diagnosis(subject, "FAIL", f"{error.filename or 'A file'} cannot be used ({error.strerror}): {advice}.")


def _python() -> _Result:
    return "ok", f"{platform.python_version()} on {platform.system()}, with funder41 {version('funder41')}"


def _home(home: Home) -> _Result:
    nearest = next(folder for folder in (home.path, *home.path.parents) if folder.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file: give --home a folder.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise StorageError(f"{nearest} cannot be written to: change its permissions, or give another --home.")
    home.settings()
    home.database.provenances()
    check_own_files(home)
    free = shutil.disk_usage(nearest).free
    state = f"{home.path}{'' if nearest == home.path else ' (not made yet)'} has {free / GIGABYTE:,.1f} GB free"
    if free < LEAST_FREE_BYTES:
        raise StorageError(f"{state}: free at least {LEAST_FREE_BYTES // GIGABYTE} GB, or give another --home.")
    return "ok", state


def _registry(settings: Settings) -> _Result:
    if not settings.registry:
        return "note", "None yet: export Esploro's external organizations and give --registry FILE."
    registry = read_registry([Path(file) for file in settings.registry])
    sizes = ", ".join(f"{Path(file).name} has {rows:,} rows" for file, rows in registry.rows_by_file.items())
    if registry.problems:
        return "note", f"{sizes}; a run will report problems with {len(registry.problems):,} of the lines"
    return "ok", sizes


def _held(settings: Settings, home: Home) -> _Result:
    sizes, problems, numbers = [], [], []
    for path in map(Path, settings.held):
        grants, found = read_held(path)
        sizes.append(f"{path.name} has {len(grants):,} grants")
        problems += found
        numbers += [grant.grant_id for grant in grants]
    kept = [] if home.settings().is_sample else EXPORTS.read(home)
    if doubt := too_small(numbers, [line.grant_id for line in kept]):
        return "note", f"{', '.join(sizes)}. It {doubt}, so a run will not use it: export again, or {ACCEPT}."
    if problems:
        return "note", f"{', '.join(sizes)}; {len(problems):,} of the lines have problems, such as {problems[0]}"
    return "ok", ", ".join(sizes)


def _esploro(access: Access) -> _Result:
    """Esploro has an address for trying a write, which writes nothing."""
    with closing(EsploroApi(access, probes.BRIEF)) as api:
        api.try_reading()
        try:
            api.try_writing()
        except KeyRefusedError:
            return "note", f"The key may read at {access.place}, but not write: it can plan links, and not make them."
    return "ok", f"The key may read and write at {access.place}"


def _openalex_api(address: str) -> list[Diagnosis]:
    """One request tries both the service and the key."""
    has_key = bool(api_key())
    try:
        credits = probes.openalex(address)
    except (AccessError, InputError) as error:
        return [Diagnosis(_KEY, "FAIL", str(error)), Diagnosis("OpenAlex", "note", "Not checked until the key serves.")]
    except Funder41Error as error:
        key = "Set, but not checked until OpenAlex serves." if has_key else f"Not set: {GET_A_KEY}."
        return [Diagnosis(_KEY, "note", key), Diagnosis("OpenAlex", "FAIL", str(error))]
    return [Diagnosis(_KEY, *_budget(has_key, credits)), Diagnosis("OpenAlex", "ok", f"{_where(address)} sends works")]


def _budget(has_key: bool, credits: int | None) -> _Result:
    left = "OpenAlex does not say what budget is left" if credits is None else f"{credits:,} credits are left today"
    if credits == 0:
        return "FAIL", "The daily budget is spent: run after midnight UTC, when it renews."
    if not has_key:
        return "note", f"Not set; {left}. For years of over {PLAIN_PAGING_LIMIT:,} funded works, {GET_A_KEY}."
    if credits is not None and credits < FEW_CREDITS:
        return "note", f"Accepted, but only {left}: a run may stop, and go on after midnight UTC."
    return "ok", f"Accepted; {left}"


def _snapshot(folder: Path) -> _Result:
    with TemporaryDirectory() as scratch:
        snapshot = Snapshot(folder, Path(scratch))
        for entity in ("works", "funders"):
            snapshot.check(entity)
        # Finds nothing, but has the small table of funders read to its end.
        snapshot.funders(["F0"])
    return "ok", f"{folder} is a snapshot, which needs no key"


def _reference(reference: Reference, source: str) -> _Result:
    if source == NONE:
        return "note", f"Not used, so {reference.without_it}."
    if not is_address(source):
        return "ok", f"{source} has {len(reference.read(Path(source))):,} records"
    if reference is ROR:
        return "ok", f"{_where(source)} sends {probes.ror_dump(source)}"
    probes.crossref(source)
    return "ok", f"{_where(source)} sends funders"


def _ror_api(address: str) -> _Result:
    if address == NONE:
        return "note", "Not used, so records that the dump lacks are left out."
    probes.ror_api(address)
    client_id = "set" if os.environ.get(CLIENT_ID_VARIABLE, "").strip() else "not set, so many look-ups may be slow"
    return "ok", f"{_where(address)} sends records; {CLIENT_ID_VARIABLE} is {client_id}"


def _where(address: str) -> str:
    proxy = network.proxy_for(httpx.URL(address))
    return f"{address} (through the proxy {proxy})" if proxy else address


def _without_secrets(text: str) -> str:
    """One line, without the key, and without the login or the query of any address."""
    if key := api_key():
        text = text.replace(key, "…")
    text = re.sub(r"(://[^\s?]*)\?\S*", r"\1", re.sub(r"://\S*@", "://", text))
    return " ".join(text.split())
