"""Set a home up from a form: keep what was given as a draft of its settings, and say what is wrong with each part."""

import re
import shutil
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import BinaryIO
from uuid import uuid4

import msgspec
from msgspec import Struct, structs

from funder41_pipeline.commands import doctor
from funder41_pipeline.commands.configuring import DEFAULT_YEARS_BACK, FILE_CHECKS, with_sources
from funder41_pipeline.commands.doctor import Diagnosis
from funder41_pipeline.errors import Funder41Error, InputError
from funder41_pipeline.pipeline.grants.held_exports import ACCEPT
from funder41_pipeline.pipeline.references.registry import check_registry
from funder41_pipeline.pipeline.works import raw_works
from funder41_pipeline.records import GrantsToLoad
from funder41_pipeline.sources.openalex.records import InstitutionRecord
from funder41_pipeline.sources.probes import BRIEF
from funder41_pipeline.sources.references.registry import read_registry
from funder41_pipeline.storage.files import files_fingerprint, fingerprint, write_whole
from funder41_pipeline.storage.home import Home
from funder41_pipeline.storage.settings import FIRST_YEAR, NONE, Flags, Settings, this_year

# A run goes on without these, with a warning.
_NOT_NEEDED = ("ROR API", "Crossref")
_INSTITUTIONS_OFFERED = 10
# By setting: what the findings on its files are called.
_SUBJECTS = {"held": "Held grants", "awards": "Awards", "funding": "Funding"}
_CENTRAL_PREFIX = "41___"


@dataclass(frozen=True)
class Upload:
    name: str
    content: BinaryIO


@dataclass(frozen=True)
class Answers:
    """What the form gives. No part of it can be an address or a path."""

    institution: str
    first_year: str
    last_year: str
    include_units: bool
    load_grants: GrantsToLoad
    # The address of a region, the one that the home has, or nothing.
    esploro: str
    central: Sequence[Upload] = ()
    local: Sequence[Upload] = ()
    # By the name of their setting: "held", "awards" and "funding".
    others: Mapping[str, Sequence[Upload]] = field(default_factory=dict)
    all_assets: bool = False
    # Of "local" and those three: the ones whose files are no longer wanted.
    removed: Collection[str] = ()
    accept_smaller_registry: bool = False


class _Saved(Struct):
    settings: Settings
    # The draft lapses when the home's own settings change.
    fingerprint: str
    local: tuple[str, ...] = ()


@dataclass
class SetUp:
    home: Home
    draft: Settings
    # The Local list, which the draft's registry has only once there is a Central one before it.
    local: tuple[str, ...]
    findings: list[Diagnosis] = field(default_factory=list)
    # Where several fit what was typed.
    institutions: list[InstitutionRecord] = field(default_factory=list)

    @classmethod
    def open(cls, home: Home, sources: Flags) -> "SetUp":
        """`sources` are the addresses that the server was started with."""
        try:
            saved = msgspec.json.decode(_draft_file(home).read_bytes(), type=_Saved)
            if saved.fingerprint == _fingerprint(home, sources):
                return cls(home, home.with_own_files(saved.settings), tuple(map(home.own_file, saved.local)))
        except (FileNotFoundError, msgspec.DecodeError):
            pass
        settings = with_sources(own_settings(home), sources)
        years = settings.years or f"{this_year() - DEFAULT_YEARS_BACK}-"
        return cls(home, structs.replace(settings, years=years), settings.registry[1:])

    @property
    def version(self) -> str:
        """Of the answers that the home runs with."""
        own = own_settings(self.home)
        return fingerprint(own.institutions, own.include_units, own.years, own.load_grants, own.esploro, own.all_assets)

    def in_use(self, kind: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The files of this kind that the home runs with, and those that the next run will take."""
        own, draft = own_settings(self.home), self.draft
        if kind in _SUBJECTS:
            return getattr(own, kind), getattr(draft, kind)
        return (own.registry[:1], draft.registry[:1]) if kind == "central" else (own.registry[1:], self.local)

    @property
    def institution_names(self) -> str:
        return "; ".join(institution.name or institution.openalex_id for institution in self.draft.institutions)

    @property
    def year_range(self) -> tuple[str, str]:
        years = re.findall(r"\d{4}", self.draft.years)
        return years[0], str(this_year()) if self.draft.years.endswith("-") else years[-1]

    @property
    def can_run(self) -> bool:
        return all(finding.status != "FAIL" or finding.subject in _NOT_NEEDED for finding in self.findings)

    @property
    def is_export_in_doubt(self) -> bool:
        """By what this form has found, or the last run."""
        stored = self.home.read_copy.provenances()
        warnings = [
            warning for name in ("held_exports", "held_grants") if name in stored for warning in stored[name].warnings
        ]
        found = [finding.detail for finding in self.findings]
        return any(ACCEPT in said for said in warnings + found)

    def take(self, answers: Answers, sources: Flags) -> None:
        """Each part that is sound goes into the draft, so that none has to be given twice."""
        self._change(include_units=answers.include_units, load_grants=answers.load_grants, esploro=answers.esploro)
        self._try("Years", lambda: self._take_years(answers.first_year.strip(), answers.last_year.strip()))
        self._try("Institution", lambda: self._take_institution(answers.institution.strip()))
        self.local = () if "local" in answers.removed else self.local
        self._change(all_assets=answers.all_assets, **{kind: () for kind in _SUBJECTS if kind in answers.removed})
        self._try("Central list", lambda: self._take_central(answers.central))
        self._try("Local list", lambda: self._take_local(answers.local))
        self._change(registry=(self.draft.registry[0], *self.local) if self.draft.registry else ())
        if self.draft.registry:
            may_shrink = answers.accept_smaller_registry or self.home.settings().is_sample
            self._try("Registry", lambda: check_registry(self.home.database, self.draft.registry, may_shrink))
        for kind, subject in _SUBJECTS.items():
            self._try(subject, partial(self._take_files, kind, answers.others.get(kind, ())))
        saved = _Saved(self.draft, _fingerprint(self.home, sources), self.local)
        write_whole(_draft_file(self.home), msgspec.json.encode(saved))
        self._clear_unused_uploads()
        refused = {finding.subject for finding in self.findings} | (set() if self.draft.registry else {"Registry"})
        self.findings += [
            found for found in doctor.examine(self.home.path, self._flags()) if found.subject not in refused
        ]

    def arguments(self) -> Iterator[str]:
        """Those of `run` that make the draft the home's settings."""
        draft = self.draft
        yield from (f"--institution={institution.openalex_id}" for institution in draft.institutions)
        yield from (f"--years={draft.years}", "--include-units" if draft.include_units else "--no-include-units")
        yield "--all-assets" if draft.all_assets else "--no-all-assets"
        yield from (f"--{kind}={file}" for kind in ("awards", "funding") for file in getattr(draft, kind) or [NONE])
        for name, value in structs.asdict(self._flags()).items():
            values = [value] if isinstance(value, str) else value or ()
            yield from (f"--{name.replace('_', '-')}={text}" for text in values)

    def _flags(self) -> Flags:
        draft = self.draft
        sources = {name: getattr(draft, name) for name in ("openalex", "ror_dump", "ror_api", "crossref")}
        return Flags(
            registry=draft.registry,
            load_grants=draft.load_grants,
            held=draft.held or [NONE],
            esploro=draft.esploro or NONE,
            **sources,
        )

    def _take_years(self, first: str, last: str) -> None:
        if (first, last) == self.year_range:
            return
        if not (
            re.fullmatch(r"[0-9]{4} [0-9]{4}", f"{first} {last}")
            and FIRST_YEAR <= int(first) <= int(last) <= this_year()
        ):
            raise InputError(f"Give two years from {FIRST_YEAR} to {this_year()}, the earlier one first.")
        self._change(years=f"{first}-" if int(last) == this_year() else f"{first}-{last}")

    def _take_institution(self, wanted: str) -> None:
        if wanted == self.institution_names and self.draft.has_subject:
            return
        if not wanted:
            raise InputError("Type your institution's name.")
        with raw_works.open_openalex(self.home.scratch, self.draft, BRIEF) as source:
            found = raw_works.institutions_meant(source, wanted)
        if not found:
            raise InputError(f"OpenAlex knows no institution “{wanted}”: try its full name in English, or its ROR id.")
        if len(found) > 1:
            self.institutions = found[:_INSTITUTIONS_OFFERED]
            raise InputError(f"Several institutions fit “{wanted}”: choose yours.")
        self._change(institutions=(found[0].as_institution(),), funders="")

    def _take_central(self, uploads: Sequence[Upload]) -> None:
        for file in self._keep(uploads[:1]):
            if not _is_central(file):
                raise InputError(
                    f"{file} seems to be the Local list, since its codes do not start with {_CENTRAL_PREFIX}: "
                    "give it below, and the export of the Central tab here."
                )
            self._change(registry=(file,))
            self.local = tuple(local for local in self.local if not _are_same(local, file))
        if not self.draft.registry:
            raise InputError("Choose the Central list that Esploro exported: without it no funder can get its code.")

    def _take_local(self, uploads: Sequence[Upload]) -> None:
        if files := self._keep(uploads):
            read_registry([Path(file) for file in files])
            if any(_are_same(file, central) for file in files for central in self.draft.registry[:1]):
                raise InputError("That is the same file as the Central list: choose the Local tab's export, or none.")
            self.local = files

    def _take_files(self, kind: str, uploads: Sequence[Upload]) -> None:
        """Lists and exports add up, while a new export of grants takes the last one's place."""
        if not (files := self._keep(uploads)):
            return
        for file in files:
            FILE_CHECKS[kind](Path(file))
        names = {Path(file).name for file in files}
        earlier = [] if kind == "held" else [file for file in getattr(self.draft, kind) if Path(file).name not in names]
        by_content: dict[str, str] = {}
        for file in (*earlier, *files):
            by_content.setdefault(files_fingerprint(Path(file)), file)
        self._change(**{kind: tuple(by_content.values())})
        if len(by_content) < len(earlier) + len(files):
            self.findings.append(Diagnosis(f"{kind} twice", "note", "One file was given twice, and is taken once."))

    def _keep(self, uploads: Sequence[Upload]) -> tuple[str, ...]:
        """Each in a folder of its own, so that a wrong file never takes the place of a good one."""
        paths = [self.home.uploads / uuid4().hex[:8] / safe_name(upload.name) for upload in uploads]
        for upload, path in zip(uploads, paths, strict=True):
            path.parent.mkdir(parents=True)
            with path.open("wb") as file:
                shutil.copyfileobj(upload.content, file)
        return tuple(map(str, paths))

    def _clear_unused_uploads(self) -> None:
        own = self.home.settings()
        lists = (getattr(settings, kind) for settings in (self.draft, own) for kind in ("registry", *_SUBJECTS))
        used = {Path(file).parent for files in (self.local, *lists) for file in files}
        for folder in set(self.home.uploads.glob("[0-9a-f]" * 8)) - used:
            shutil.rmtree(folder, ignore_errors=True)

    def _try(self, subject: str, step: Callable[[], None]) -> None:
        try:
            step()
        except Funder41Error as error:
            self.findings.append(Diagnosis(subject, "FAIL", str(error)))

    def _change(self, **changes: object) -> None:
        self.draft = structs.replace(self.draft, **changes)


def own_settings(home: Home) -> Settings:
    """Those of the sample are not a person's own."""
    return Settings() if home.settings().is_sample else home.settings()


def _draft_file(home: Home) -> Path:
    return home.store / "setup.json"


def _fingerprint(home: Home, sources: Flags) -> str:
    """The same with the sample as with no settings, so that the draft outlives a first run that fails."""
    has_own = own_settings(home).has_subject
    return fingerprint(has_own and files_fingerprint(home.settings_file), sources)


def _is_central(file: str) -> bool:
    rows = read_registry([Path(file)]).rows
    return 2 * sum(row.code.startswith(_CENTRAL_PREFIX) for row in rows) >= len(rows)


def _are_same(file: str, other: str) -> bool:
    return files_fingerprint(Path(file)) == files_fingerprint(Path(other))


def safe_name(name: str) -> str:
    """Only its last part, and nothing that a file system could take amiss, such as Windows's device `con`."""
    name = re.sub(r"[^\w.() -]", "_", re.split(r"[/\\]", name)[-1])[-80:].strip(". ")
    return f"_{name}" if re.fullmatch(r"(?i)(|con|prn|aux|nul|com\d|lpt\d) *(\..*)?", name) else name
