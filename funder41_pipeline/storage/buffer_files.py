"""Named buffers in an uncompressed zip file, which is mapped into memory and not read."""

import mmap
import struct
import zipfile
from collections.abc import Mapping
from pathlib import Path

from funder41_pipeline.storage.files import replacing

# A member's content follows this header, which ends with the lengths of the two fields in between.
_LOCAL_HEADER = struct.Struct("<26xHH")


def write_buffers(path: Path, buffers: Mapping[str, bytes | memoryview]) -> None:
    with replacing(path) as partial, zipfile.ZipFile(partial, "w") as archive:
        for name, content in buffers.items():
            archive.writestr(name, content)


def map_buffers(path: Path) -> dict[str, memoryview] | None:
    """None if the file is missing or fails its checksums."""
    try:
        with path.open("rb") as file, zipfile.ZipFile(file) as archive:
            if archive.testzip() or not archive.infolist():
                return None
            content = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
            return {member.filename: _content_of(member, content) for member in archive.infolist()}
    except Exception:  # zipfile raises whatever a damaged header leads it to
        return None


def _content_of(member: zipfile.ZipInfo, archive: memoryview) -> memoryview:
    start = member.header_offset + _LOCAL_HEADER.size + sum(_LOCAL_HEADER.unpack_from(archive, member.header_offset))
    return archive[start : start + member.file_size]
