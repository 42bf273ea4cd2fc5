"""Messages are written for a terminal. A page says the same in terms of its own buttons."""

import re

from funder41_pipeline.esploro import access
from funder41_pipeline.pipeline.grants.held_exports import ACCEPT
from funder41_pipeline.sources.openalex import api as openalex
from funder41_pipeline.sources.references.ror_api import CLIENT_ID_VARIABLE

_FOR_WHOEVER_STARTS_IT = "tell whoever started funder41"
# Pattern and replacement, in order.
_FOR_A_PAGE = (
    # A person knows an upload by its name, and not by where it is kept.
    (r"(?:[A-Za-z]:)?[/\\](?:[^\n:“”]*?[/\\])?uploads[/\\][0-9a-f]{8}[/\\]", ""),
    (r"add --accept-smaller-registry", "tick “The smaller list is right” under Set-up"),
    (re.escape(ACCEPT), "tick the box under the export on the set-up form"),
    (rf"set {openalex.KEY_VARIABLE}", "paste it on the set-up form"),
    (rf"set {access.KEY_VARIABLE}, or paste it into the set-up page", "paste it on the set-up form"),
    (rf"(key) in (?:{openalex.KEY_VARIABLE}|{access.KEY_VARIABLE})", r"\1"),
    (rf"{openalex.KEY_VARIABLE} holds", "OpenAlex's key holds"),
    (rf"get a free client id from ROR and set {CLIENT_ID_VARIABLE}", "try again later"),
    (r"--refresh (fetches|asks)", r"“Fetch afresh” \1"),
    (r"try --include-units", "tick “Count its schools, institutes and hospitals too” under Set-up"),
    (r"run `funder41 run --esploro REGION` first", "choose its region under Set-up"),
    (r"run `funder41 match`", "press “Try again”"),
    (r"run `funder41 run`", "press “Run again”"),
    (r"run `funder41 decide --dealt-with`", "press “I have dealt with them”"),
    (r"; the asset checks in `funder41 ui` list them", ""),
    (r"give --registry FILE", "upload the file"),
    (r"(?:check the address given as|run with|give another|give) --[\w-]+[^.\n]*", _FOR_WHOEVER_STARTS_IT),
    (r": (?:start with )?`funder41 [^`]*`[^.\n]*", ""),
)


def for_a_page(message: str) -> str:
    for pattern, replacement in _FOR_A_PAGE:
        message = re.sub(pattern, replacement, message)
    return message
