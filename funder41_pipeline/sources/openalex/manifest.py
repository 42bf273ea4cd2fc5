"""Check a snapshot's parts against its manifest, since a half-downloaded copy would just give low counts."""

from pathlib import Path

import msgspec
from msgspec import Struct

from funder41_pipeline.errors import InputError

_MOST_NAMED = 5


class _Meta(Struct):
    content_length: int | None = None


class _File(Struct):
    url: str
    meta: _Meta | None = None


class _Listing(Struct):
    files: list[_File] = []
    # What copies from before 2026 call the files.
    entries: list[_File] = []


class _Manifest(_Listing):
    """An entity's own, or with `entities` that of a whole format."""

    entities: list[_Listing] | dict[str, _Listing] = []


def check_parts(folder: Path) -> None:
    """Refuse an entity's folder if a listed part is missing or of another size. Without a manifest, any will do."""
    places = (folder / "manifest.json", folder / "manifest", folder.parent / "manifest.json")
    if not (manifest := next((place for place in places if place.is_file()), None)):
        return
    listed = _listed_parts(manifest, folder.name)
    if faults := [f"{name} {fault}" for name, size in listed.items() if (fault := _fault(folder / name, size))]:
        more = f"; and {len(faults) - _MOST_NAMED:,} more" if len(faults) > _MOST_NAMED else ""
        raise InputError(
            f"The snapshot's {folder.name} are incomplete in {len(faults):,} of the {len(listed):,} parts that "
            f"{manifest} lists ({'; '.join(faults[:_MOST_NAMED])}{more}): finish the download, "
            "or remove the manifest if the copy is meant to be partial."
        )


def _listed_parts(path: Path, entity: str) -> dict[str, int | None]:
    """Sizes, by path below the entity's folder."""
    try:
        manifest = msgspec.json.decode(path.read_bytes(), type=_Manifest)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path} cannot be read ({error}): download it again.") from None
    gathered = manifest.entities.values() if isinstance(manifest.entities, dict) else manifest.entities
    return {
        file.url.rpartition(f"/{entity}/")[2]: file.meta.content_length if file.meta else None
        for listing in (manifest, *gathered)
        for file in (*listing.files, *listing.entries)
        if f"/{entity}/" in file.url and file.url.rpartition("/")[2].startswith("part_")
    }


def _fault(part: Path, listed_size: int | None) -> str:
    if not part.is_file():
        # A part that was unpacked has no size to go by.
        return "" if part.with_suffix(".jsonl").is_file() else "is missing"
    size = part.stat().st_size
    return "" if listed_size in (None, size) else f"has {size:,} bytes, not {listed_size:,}"
