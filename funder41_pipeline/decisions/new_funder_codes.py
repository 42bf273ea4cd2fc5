"""new_funder_codes.json. Esploro may have loaded any of these codes, so a funder keeps its own when its ids change."""

from collections.abc import Iterable

import msgspec

from funder41_pipeline.errors import StorageError
from funder41_pipeline.funders.new_funders import NewFunder
from funder41_pipeline.storage.files import write_whole
from funder41_pipeline.storage.home import Home


def exported_codes(home: Home) -> dict[str, str]:
    """By OpenAlex id."""
    path = home.codes_file
    try:
        return msgspec.json.decode(path.read_bytes(), type=dict[str, str]) if path.exists() else {}
    except msgspec.DecodeError as error:
        raise StorageError(f"{path} cannot be read ({error}): mend or delete it.") from None


def remember_codes(home: Home, funders: Iterable[NewFunder]) -> None:
    earlier = exported_codes(home)
    codes = earlier | {openalex_id: funder.code for funder in funders for openalex_id in funder.openalex_ids}
    if codes != earlier:
        write_whole(home.codes_file, msgspec.json.format(msgspec.json.encode(codes)) + b"\n")
