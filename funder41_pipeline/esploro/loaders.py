"""The files for Esploro's Import Research Grants and Import External Organizations."""

import re
from collections.abc import Iterable, Mapping
from datetime import date
from pathlib import Path
from xml.sax.saxutils import escape

from funder41_pipeline.records import Grant, GrantsToLoad
from funder41_pipeline.review.new_funders import NewFunder
from funder41_pipeline.sources.references.bundled import country_name

# Which rows of the grants table each choice of --load-grants takes.
LOADED: dict[GrantsToLoad, str] = {
    "titled": "funder_code != '' AND title != ''",
    "ours": "funder_code != '' AND awarded_to_us = 'yes'",
    "all": "funder_code != ''",
}
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")

Elements = Mapping[str, "str | Elements"]


def write_grants(path: Path, grants: Iterable[Grant], today: date) -> None:
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write('<?xml version="1.0" encoding="UTF-8"?>\n<grants>\n')
        for grant in grants:
            file.write(_elements({"grant": _fields(grant, today)}))
        file.write("</grants>\n")


def write_new_funders(path: Path, funders: Iterable[NewFunder]) -> None:
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write('<?xml version="1.0" encoding="UTF-8"?>\n<organization_units>\n')
        for funder in funders:
            address = {"city": funder.city, "country": country_name(funder.country)}
            unit: Elements = {
                "organizationCode": funder.code,
                "organizationName": funder.name,
                "organizationType": "funder",
                "data": {"addressDataList": address},
            }
            file.write(_elements({"unit": {"unitData": unit}}))
        file.write("</organization_units>\n")


def _elements(elements: Elements, indent: str = "  ") -> str:
    """Those with nothing in them are left out."""
    lines = ""
    for tag, content in elements.items():
        if isinstance(content, str):
            if text := escape(_NOT_IN_XML.sub("", content)):
                lines += f"{indent}<{tag}>{text}</{tag}>\n"
        elif inner := _elements(content, indent + "  "):
            lines += f"{indent}<{tag}>\n{inner}{indent}</{tag}>\n"
    return lines


def _fields(grant: Grant, today: date) -> dict[str, str]:
    """In the order of the files that Esploro is known to have loaded."""
    # Without its currency, an amount could be read in the wrong one.
    amount = round(grant.amount) if grant.amount and grant.currency else 0
    return {
        "grantId": grant.grant_id,
        "grantName": grant.title or f"{grant.funder_name} {grant.grant_id}",
        "funderCode": grant.funder_code,
        "currencyOfAmount": f"researchgrant.currency.{grant.currency.lower()}" if amount else "",
        "amount": str(amount or ""),
        "startDate": grant.start_date.replace("-", ""),
        "endDate": grant.end_date.replace("-", ""),
        "grantURL": grant.url,
        "profileVisibility": "true",
        "status": "HISTORY" if "" < grant.end_date < today.isoformat() else "ACTIVE",
    }
