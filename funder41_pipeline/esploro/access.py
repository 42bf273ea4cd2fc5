"""Where Esploro's API is, and the key to it. The key leaves this module only as a header or a fingerprint."""

import hashlib
import os
from dataclasses import dataclass, field
from functools import cached_property

import httpx

from funder41_pipeline.errors import InputError
from funder41_pipeline.storage.settings import HIGHEST_PORT, LOOPBACK_NAMES, NONE, is_address

KEY_VARIABLE = "ESPLORO_API_KEY"
REGIONS = {
    "na": "North America",
    "eu": "Europe",
    "ap": "Asia Pacific (Singapore)",
    "aps": "Asia Pacific (Australia)",
    "ca": "Canada",
    "cn": "China",
}
SAMPLE_ACCOUNT = "sample"


def esploro_address(given: str) -> str:
    """What stands before /esploro/v1, for a region or an address. Empty for none."""
    given = given.strip()
    if (region := given.lower()) == NONE:
        return ""
    if region in REGIONS:
        return f"https://api-{region}.hosted.exlibrisgroup.com{'.cn' if region == 'cn' else ''}"
    try:
        url = httpx.URL(given if is_address(given) else "")
    except httpx.InvalidURL:
        url = httpx.URL()
    # What was given is not repeated, since it may be the key.
    if not url.host or (url.port or 0) > HIGHEST_PORT:
        raise InputError(
            f"--esploro takes a region ({', '.join(REGIONS)}), an address that starts with https://, or none."
        )
    if url.query or url.userinfo or url.fragment:
        raise InputError(f"--esploro takes a plain address: put the key in {KEY_VARIABLE}, where it is never stored.")
    if url.scheme == "http" and url.host not in LOOPBACK_NAMES:
        raise InputError("Over http:// anybody on the network could read the key: give --esploro an https:// address.")
    return str(url).rstrip("?#").partition("/esploro/v1")[0].rstrip("/")


@dataclass(frozen=True)
class Access:
    # For the sample, the file that plays Esploro.
    address: str
    key: str = field(repr=False)

    @classmethod
    def to(cls, address: str) -> "Access":
        return cls(address, os.environ.get(KEY_VARIABLE, "").strip())

    @property
    def is_sample(self) -> bool:
        return bool(self.address) and not is_address(self.address)

    @property
    def place(self) -> str:
        return "the sample's make-believe Esploro" if self.is_sample else self.address

    @cached_property
    def account(self) -> str:
        """Tells one key from another, since nothing else tells a sandbox from production. Empty without a key."""
        if self.is_sample:
            return SAMPLE_ACCOUNT
        digest = hashlib.pbkdf2_hmac("sha256", self.key.encode(errors="replace"), b"funder41", 20_000)
        # With a letter in front, so that no spreadsheet takes it for a number.
        return f"k{digest.hex()[:12]}" if self.key else ""

    @property
    def fingerprint(self) -> str:
        return f"{self.place} {self.account}"

    def header(self) -> dict[str, str]:
        if self.is_sample:
            return {}
        if not self.key:
            raise InputError(f"There is no key for Esploro: set {KEY_VARIABLE}, or paste it into the set-up page.")
        if not (self.key.isascii() and self.key.isprintable()) or " " in self.key:
            raise InputError("The key for Esploro holds a space or a sign that no key has: copy it again.")
        return {"Authorization": f"apikey {self.key}"}

    def without_key(self, text: str) -> str:
        return text.replace(self.key, "…") if self.key else text
