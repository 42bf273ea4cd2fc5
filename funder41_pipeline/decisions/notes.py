"""What a person types beside a decision, and who that person is."""

import getpass
import re
from contextlib import suppress

import msgspec

from funder41_pipeline.errors import InputError
from funder41_pipeline.sources.files.tables import MAX_FIELD_LENGTH
from funder41_pipeline.storage.files import write_whole
from funder41_pipeline.storage.home import Home

# As much as a spreadsheet's cell holds.
LONGEST_NOTE = MAX_FIELD_LENGTH
LONGEST_NAME = 80
_NAMES_FILE = "names.json"
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f]")
_UNDECODED_BYTES = re.compile("[\udc80-\udcff]")


def readable(text: str) -> str:
    """On one line. Bytes that a terminal did not send as UTF-8 are taken for Windows's."""
    text = _UNDECODED_BYTES.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"), text)
    return " ".join(_CONTROL_CHARACTERS.sub(" ", text.encode(errors="replace").decode()).split())


def checked_note(note: str | None, earlier: str = "") -> str:
    """None keeps the earlier note."""
    if note is None or (note := readable(note)) == readable(earlier):
        return earlier
    if len(note) > LONGEST_NOTE:
        raise InputError(f"The note is longer than the limit of {LONGEST_NOTE:,} characters: shorten it.")
    return note


def decider(home: Home) -> str:
    """The name that this user of the system has given, or else the system's."""
    return _names(home).get(_system_user()) or _system_user()


def remember_name(home: Home, name: str) -> None:
    with home.lock("settings"):
        names = _names(home) | {_system_user(): readable(name)[:LONGEST_NAME]}
        write_whole(home.path / _NAMES_FILE, msgspec.json.encode(names))


def _names(home: Home) -> dict[str, str]:
    with suppress(FileNotFoundError, msgspec.DecodeError):
        return msgspec.json.decode((home.path / _NAMES_FILE).read_bytes(), type=dict[str, str])
    return {}


def _system_user() -> str:
    # A container's user may have no name.
    with suppress(KeyError, OSError, ImportError):
        return readable(getpass.getuser())
    return ""
