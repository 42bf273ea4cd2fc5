"""ROR's records (schema 2), from its data dump."""

import io
import shutil
import zipfile
import zlib
from collections import defaultdict
from functools import lru_cache
from pathlib import Path

import msgspec
from msgspec import Struct

from funder41_pipeline.errors import InputError
from funder41_pipeline.records import Organization
from funder41_pipeline.sources.files.tables import MEGABYTE, check_file
from funder41_pipeline.sources.references.registry import without_country

MAX_DUMP_BYTES = 2_000 * MEGABYTE


class _Name(Struct, gc=False):
    value: str
    types: tuple[str, ...] = ()


class _Place(Struct, gc=False):
    name: str | None = None
    country_code: str | None = None
    country_subdivision_name: str | None = None


class _Location(Struct, gc=False):
    geonames_details: _Place
    geonames_id: int | None = None


class _Relationship(Struct, gc=False):
    type: str
    id: str


class _ExternalIds(Struct, gc=False):
    type: str
    all: tuple[str, ...] = ()
    preferred: str | None = None


class _Link(Struct, gc=False):
    type: str = ""
    value: str | None = None


class RorRecord(Struct, gc=False):
    """The fields that we read from a record, which has one shape in the dump and the API."""

    id: str
    names: tuple[_Name, ...]
    status: str = "active"
    types: tuple[str, ...] = ()
    locations: tuple[_Location, ...] = ()
    relationships: tuple[_Relationship, ...] = ()
    external_ids: tuple[_ExternalIds, ...] = ()
    links: tuple[_Link, ...] | None = None

    def as_organization(self) -> Organization:
        location = self.locations[0] if self.locations else _Location(_Place())
        country = location.geonames_details.country_code or ""
        names: dict[str, list[str]] = {"ror_display": [], "label": [], "alias": [], "acronym": []}
        for name in self.names:
            names[_kind(name.types)].append(without_country(" ".join(name.value.split()), country))
        display, *labels = names["ror_display"] + names["label"] or names["alias"] or [self.id]
        crossref = next((ids for ids in self.external_ids if ids.type == "fundref"), _ExternalIds("fundref"))
        relatives = defaultdict(list)
        for relative in self.relationships:
            relatives[relative.type.lower()].append(relative.id[-9:])
        return Organization(
            id=self.id[-9:],
            name=display,
            labels=tuple(labels),
            aliases=tuple(names["alias"]),
            acronyms=tuple(names["acronym"]),
            country=country,
            region=location.geonames_details.country_subdivision_name or "",
            city=location.geonames_details.name or "",
            geonames_id=location.geonames_id or 0,
            status=self.status,
            types=self.types,
            crossref_ids=crossref.all,
            preferred_crossref_id=crossref.preferred or (crossref.all[0] if len(crossref.all) == 1 else ""),
            parents=tuple(relatives["parent"]),
            related=tuple(relatives["related"]),
            successors=tuple(relatives["successor"]),
            predecessors=tuple(relatives["predecessor"]),
            website=next((link.value for link in self.links or () if link.type == "website" and link.value), ""),
        )


@lru_cache
def _kind(types: tuple[str, ...]) -> str:
    return next((kind for kind in ("ror_display", "label", "alias", "acronym") if kind in types), "alias")


def read_ror_dump(path: Path) -> list[Organization]:
    """Every record of a dump: the zip that ROR publishes, or the JSON file inside it."""
    check_file(path, MAX_DUMP_BYTES)
    try:
        records = msgspec.json.decode(_unpack(path), type=list[msgspec.Raw])
        if not records:
            raise ValueError("it holds no records")
        # One at a time, since a record takes several times the memory of its organization.
        decode = msgspec.json.Decoder(RorRecord).decode
        return sorted((decode(record).as_organization() for record in records), key=lambda found: found.id)
    except (ValueError, zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise InputError(
            f"{path} is not a ROR dump in schema 2 ({error}): give the zip of release v1.45 or later."
        ) from None


def _unpack(path: Path) -> bytes:
    if not zipfile.is_zipfile(path):
        return path.read_bytes()
    with zipfile.ZipFile(path) as archive:
        members = [m for m in archive.infolist() if m.filename.endswith(".json") and "__MACOSX" not in m.filename]
        if not members:
            raise ValueError("it holds no JSON file")
        # Releases v1.45 to v1.74 hold both schemas, and mark the newer by its name.
        member = max(members, key=lambda member: "schema_v2" in member.filename)
        if member.file_size > MAX_DUMP_BYTES:
            raise ValueError(f"it unpacks to more than the limit of {MAX_DUMP_BYTES // MEGABYTE:,} MB")
        # In pieces, since unpacking it at once holds two copies.
        with archive.open(member) as packed, io.BytesIO() as content:
            shutil.copyfileobj(packed, content)
            return content.getvalue()
