"""The files for Esploro's Import Research Grants and Import External Organizations."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from html import escape
from pathlib import Path
from typing import BinaryIO

import pycountry
from defusedxml import DefusedXmlException, ElementTree

from funder41_pipeline.awards.records import Grant
from funder41_pipeline.errors import InputError
from funder41_pipeline.funders.new_funders import NewFunder
from funder41_pipeline.sources.files.tables import MEGABYTE, check_file
from funder41_pipeline.storage.files import open_patiently

GRANTS_FILE = "esploro_grants.xml"
NEW_FUNDERS_FILE = "esploro_new_funders.xml"
MAX_XML_BYTES = 150 * MEGABYTE
_MOST_TAGS_IN_A_GRANT = 10_000
# Esploro keeps no more of a grant's name.
_LONGEST_TITLE_BYTES = 765
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")

Elements = Mapping[str, "str | Elements"]


def write_grants(path: Path, grants: Iterable[Grant], today: date) -> None:
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write('<?xml version="1.0" encoding="UTF-8"?>\n<grants>\n')
        for grant in grants:
            file.write(_elements({"grant": _fields(grant, today)}))
        file.write("</grants>\n")


def read_grants(path: Path) -> list[tuple[str, str]]:
    """The code and the id of each grant in a file for the loader."""
    check_file(path, MAX_XML_BYTES)
    try:
        with open_patiently(path) as file:
            pairs = list(_codes_and_ids(path, file))
    except (ElementTree.ParseError, DefusedXmlException, ValueError, LookupError) as error:
        raise InputError(
            f"{path} cannot be read as XML ({error}): give the file that Esploro's loader takes."
        ) from None
    if lacking := [place for place, pair in enumerate(pairs, 1) if not all(pair)]:
        raise InputError(f"Grant {lacking[0]:,} of {path} lacks its grantId or funderCode: mend the file.")
    return pairs


def write_new_funders(path: Path, funders: Iterable[NewFunder]) -> None:
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write('<?xml version="1.0" encoding="UTF-8"?>\n<organization_units>\n')
        for funder in funders:
            address = {"city": funder.city, "country": _three_letters(funder.country)}
            unit: Elements = {
                "organizationCode": funder.code,
                "organizationName": funder.name,
                "organizationType": "FUNDER",
                "data": {"addressDataList": address},
            }
            file.write(_elements({"unit": {"unitData": unit}}))
        file.write("</organization_units>\n")


def _codes_and_ids(path: Path, file: BinaryIO) -> Iterator[tuple[str, str]]:
    """A grant at a time, so that a large file is never whole in memory."""
    events = ElementTree.iterparse(file, ("start", "end"))
    _, root = next(events)
    if root.tag.rpartition("}")[2] != "grants":
        raise InputError(f"{path} is not a file for Esploro's grant loader, which holds <grants>: check the path.")
    depth = elements = 0
    for event, element in events:
        depth, elements = depth + (1 if event == "start" else -1), elements + 1
        if elements > _MOST_TAGS_IN_A_GRANT:
            raise ValueError(f"a grant has more than the limit of {_MOST_TAGS_IN_A_GRANT:,} tags")
        if depth == 0:
            yield (pair := (element.findtext("{*}funderCode", "").strip(), element.findtext("{*}grantId", "").strip()))
            if not all(pair):
                return
            root.clear()
            elements = 0


def _elements(elements: Elements, indent: str = "  ") -> str:
    """Those with nothing in them are left out."""
    lines = ""
    for tag, content in elements.items():
        if isinstance(content, str):
            if text := escape(_NOT_IN_XML.sub("", content), quote=False):
                lines += f"{indent}<{tag}>{text}</{tag}>\n"
        elif inner := _elements(content, indent + "  "):
            lines += f"{indent}<{tag}>\n{inner}{indent}</{tag}>\n"
    return lines


def _fields(grant: Grant, today: date) -> dict[str, str]:
    """In the order of the files that Esploro is known to have loaded."""
    # Without its currency, an amount could be read in the wrong one.
    # Python's own rounding takes a half down as often as up.
    amount = math.floor(grant.amount + 0.5) if grant.amount and grant.currency else 0
    return {
        "grantId": grant.grant_id,
        "grantName": _fitted(grant.title or f"{grant.funder_name} {grant.grant_id}"),
        "funderCode": grant.funder_code,
        "currencyOfAmount": f"researchgrant.currency.{grant.currency.lower()}" if amount else "",
        "amount": str(amount or ""),
        "startDate": grant.start_date.replace("-", ""),
        "endDate": grant.end_date.replace("-", ""),
        "grantURL": grant.url,
        "profileVisibility": "true",
        "status": "HISTORY" if "" < grant.end_date < today.isoformat() else "ACTIVE",
    }


def _three_letters(country: str) -> str:
    """Empty for one that ISO has no such code for."""
    known = pycountry.countries.get(alpha_2=country) if country else None
    return known.alpha_3 if known else ""


def _fitted(title: str) -> str:
    if len(encoded := title.encode(errors="replace")) <= _LONGEST_TITLE_BYTES:
        return title
    return encoded[: _LONGEST_TITLE_BYTES - len("…".encode())].decode(errors="ignore").rstrip() + "…"
