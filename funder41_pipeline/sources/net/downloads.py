"""Download ROR's dump and Crossref's registry, unless the copy that we keep is current."""

import hashlib
from pathlib import Path

import httpx
from msgspec import Struct

from funder41_pipeline.errors import ServiceError
from funder41_pipeline.progress import Progress
from funder41_pipeline.sources.files.tables import MEGABYTE
from funder41_pipeline.sources.net.http import Service, TransientError, decode_json
from funder41_pipeline.sources.references.ror_dump import MAX_DUMP_BYTES

_DIRECT_ENDINGS = (".zip", ".json", ".rdf", ".gz", "/content")


class Edition(Struct):
    """What identifies one downloaded file."""

    address: str
    name: str
    md5: str
    etag: str = ""
    last_modified: str = ""


class _ZenodoFile(Struct):
    key: str
    checksum: str
    links: dict[str, str]


class _ZenodoRecord(Struct):
    files: list[_ZenodoFile]


def download_ror(service: Service, address: str, kept: Edition | None, target: Path) -> Edition | None:
    """The newest release of a Zenodo record, or the file at a direct address. None if the kept one is it."""
    if (release := ror_release(service, address)) is None:
        return download(service, address, kept, target)
    md5 = release.checksum.removeprefix("md5:")
    if kept and kept.md5 == md5:
        return None
    download(service, release.links["self"], None, target, md5)
    return Edition(address, release.key, md5)


def ror_release(service: Service, address: str) -> _ZenodoFile | None:
    """The zip file that a Zenodo record lists. None if the address is that of a file."""
    if httpx.URL(address).path.endswith(_DIRECT_ENDINGS):
        return None

    def read(response: httpx.Response) -> _ZenodoRecord:
        service.require_success(response)
        return decode_json(response, _ZenodoRecord)

    release = next((file for file in service.get(address, read).files if file.key.endswith(".zip")), None)
    if release is None or "self" not in release.links:
        raise ServiceError(f"{service.name} lists no zip file at {address}: check that address.")
    return release


def download(service: Service, address: str, kept: Edition | None, target: Path, md5: str = "") -> Edition | None:
    """Write the file to `target`; or None if the server says that the kept one is current."""
    known = {"If-None-Match": kept.etag, "If-Modified-Since": kept.last_modified} if kept else {}

    def read(response: httpx.Response) -> Edition | None:
        if kept and response.status_code == httpx.codes.NOT_MODIFIED:
            return None
        service.require_success(response)
        progress = Progress(f"Downloading {service.name}", unit=" MB")
        digest = hashlib.md5(usedforsecurity=False)
        with target.open("wb") as file:
            for chunk in response.iter_bytes(MEGABYTE):
                file.write(chunk)
                digest.update(chunk)
                progress.advance()
                if file.tell() > MAX_DUMP_BYTES:
                    raise ServiceError(
                        f"{service.name} sends more than {MAX_DUMP_BYTES // MEGABYTE:,} MB: check {address}."
                    )
        if md5 and digest.hexdigest() != md5:
            raise TransientError("the download does not match its checksum")
        name, headers = httpx.URL(address).path.rpartition("/")[2], response.headers
        return Edition(address, name, digest.hexdigest(), headers.get("ETag", ""), headers.get("Last-Modified", ""))

    return service.get(address, read, headers={name: value for name, value in known.items() if value})
