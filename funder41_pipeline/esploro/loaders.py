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

from funder41_pipeline.awards.records import Grant, ImportedGrant
from funder41_pipeline.errors import InputError
from funder41_pipeline.funders.new_funders import NewFunder
from funder41_pipeline.sources.files.tables import MEGABYTE, check_file
from funder41_pipeline.sources.references.registry import parse_row
from funder41_pipeline.storage.files import open_patiently

GRANTS_FILE = "esploro_grants.xml"
UPDATES_FILE = "esploro_grant_updates.xml"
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


def stand_in_names(grant: Grant) -> tuple[str, str]:
    """The name that a grant with no title is loaded under, and the one that earlier releases gave it."""
    row = parse_row(grant.funder_code, grant.funder_name)
    return f"{row.acronym or row.name} {grant.grant_id}", f"{grant.funder_name} {grant.grant_id}"


def as_loaded(grant: Grant) -> ImportedGrant:
    return _imported(_fields(grant, date.today()))


def read_grants(path: Path) -> list[tuple[str, str]]:
    """The code and the id of each grant in a file for the loader."""
    return [(grant.funder_code, grant.grant_id) for grant in read_loaded(path)]


def read_loaded(path: Path) -> list[ImportedGrant]:
    check_file(path, MAX_XML_BYTES)
    try:
        with open_patiently(path) as file:
            grants = list(_grants_in(path, file))
    except (ElementTree.ParseError, DefusedXmlException, ValueError, LookupError) as error:
        raise InputError(
            f"{path} cannot be read as XML ({error}): give the file that Esploro's loader takes."
        ) from None
    if lacking := [place for place, grant in enumerate(grants, 1) if not (grant.funder_code and grant.grant_id)]:
        raise InputError(f"Grant {lacking[0]:,} of {path} lacks its grantId or funderCode: mend the file.")
    return grants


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


def _imported(fields: Mapping[str, str]) -> ImportedGrant:
    def text_of(tag: str) -> str:
        return _NOT_IN_XML.sub("", fields.get(tag, "")).strip()

    end = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text_of("endDate"))
    title, amount = text_of("grantName"), text_of("amount")
    return ImportedGrant(text_of("grantId"), text_of("funderCode"), title=title, amount=amount, end_date=end)


def _grants_in(path: Path, file: BinaryIO) -> Iterator[ImportedGrant]:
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
            yield (grant := _imported({child.tag.rpartition("}")[2]: child.text or "" for child in element}))
            if not (grant.funder_code and grant.grant_id):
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
    is_active = grant.end_date >= today.isoformat() if grant.end_date else bool(grant.title)
    return {
        "grantId": grant.grant_id,
        "grantName": _fitted(grant.title or stand_in_names(grant)[0]),
        "funderCode": grant.funder_code,
        "currencyOfAmount": f"researchgrant.currency.{grant.currency.lower()}" if amount else "",
        "amount": str(amount or ""),
        "startDate": grant.start_date.replace("-", ""),
        "endDate": grant.end_date.replace("-", ""),
        "grantURL": grant.url,
        "profileVisibility": "true" if grant.title else "false",
        "status": "ACTIVE" if is_active else "HISTORY",
    }


def _three_letters(country: str) -> str:
    """Empty for one that ISO has no such code for."""
    known = pycountry.countries.get(alpha_2=country) if country else None
    return known.alpha_3 if known else ""


def _fitted(title: str) -> str:
    if len(encoded := title.encode(errors="replace")) <= _LONGEST_TITLE_BYTES:
        return title
    return encoded[: _LONGEST_TITLE_BYTES - len("…".encode())].decode(errors="ignore").rstrip() + "…"
