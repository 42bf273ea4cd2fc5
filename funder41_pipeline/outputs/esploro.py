"""esploro_grants.xml, for Esploro's Import Research Grants."""

import re
from collections.abc import Iterable
from datetime import date
from pathlib import Path
from xml.sax.saxutils import escape

from funder41_pipeline.records import Grant, GrantsToLoad

# Which rows of the grants table each choice of --load-grants takes.
LOADED: dict[GrantsToLoad, str] = {
    "titled": "funder_code != '' AND title != ''",
    "ours": "funder_code != '' AND awarded_to_us = 'yes'",
    "all": "funder_code != ''",
}
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_grants(path: Path, grants: Iterable[Grant], today: date) -> None:
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write('<?xml version="1.0" encoding="UTF-8"?>\n<grants>\n')
        for grant in grants:
            fields = ((tag, escape(_NOT_IN_XML.sub("", text))) for tag, text in _fields(grant, today).items())
            lines = "".join(f"    <{tag}>{text}</{tag}>\n" for tag, text in fields if text)
            file.write(f"  <grant>\n{lines}  </grant>\n")
        file.write("</grants>\n")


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
