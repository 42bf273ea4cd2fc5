"""The grants or affiliations in PubMed's XML, and in the MEDLINE files of PubMed and PubMed Central."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

from funder41_pipeline.errors import InputError
from funder41_pipeline.sources.exports.listings import Listing, Record, distinct, listing
from funder41_pipeline.sources.references.bundled import country_code

_TAGGED = re.compile(r"([A-Z][A-Z\d]{1,3}) {0,2}-(?: |$)")
_AGENCY_CODE = re.compile(r"[A-Za-z]{2,7}_?")


def read_article(article: Element, kind: str) -> Record:
    if kind == "funder":
        listings = [
            listing(
                _text(grant.find("Agency")),
                ids=map(_text, grant.iterfind("Identifier")),
                awards=[_text(grant.find("GrantID"))],
                country=country_code(_text(grant.find("Country"))),
            )
            for grant in article.iter("Grant")
        ]
    else:
        listings = [
            listing(_text(affiliation), _affiliation_ids(holder))
            for holder in article.iter()
            for affiliation in holder.findall("Affiliation")
        ]
    # Not from anywhere in the article: its references have DOIs too.
    doi = article.findtext("./*/ArticleIdList/ArticleId[@IdType='doi']") or article.findtext(
        ".//ELocationID[@EIdType='doi']"
    )
    return Record({"doi": doi and doi.strip(), "pmid": article.findtext("./*/PMID")}, distinct(listings))


def read_medline(path: Path, lines: Iterable[str], kind: str) -> Iterator[Record]:
    """PubMed's records open with PMID. Those of PubMed Central open with PMC, and some have no PMID."""
    fields: list[tuple[str, list[str]]] = []
    for number, line in enumerate(lines, 1):
        if tagged := _TAGGED.match(line):
            if _opens_another(tagged[1], fields):
                yield _medline_record(fields, kind)
                fields = []
            fields.append((tagged[1], [line[tagged.end() :].strip()]))
        elif fields and line[:1].isspace():
            fields[-1][1].append(line.strip())
        elif line.strip():
            raise InputError(f"{path} is a MEDLINE export, but line {number} has no tag: save it from PubMed again.")
    if fields:
        yield _medline_record(fields, kind)


def _opens_another(tag: str, fields: list[tuple[str, list[str]]]) -> bool:
    return tag in ("PMID", "PMC") and any(tag == earlier for earlier, _ in fields)


def _medline_record(fields: list[tuple[str, list[str]]], kind: str) -> Record:
    values = defaultdict(list)
    for tag, lines in fields:
        values[tag].append(" ".join(lines).strip())
    dois = (given.removesuffix("[doi]") for given in (*values["LID"], *values["AID"]) if given.endswith("[doi]"))
    ids = {"doi": next(dois, "").replace(" ", "") or None, "pmid": next(iter(values["PMID"]), None)}
    return Record(ids, distinct(map(_grant, values["GR"]) if kind == "funder" else map(listing, values["AD"])))


def _grant(line: str) -> Listing:
    """Number/code/agency/country. All but the agency may be missing, and the number has slashes of its own."""
    *parts, last = map(str.strip, line.split("/"))
    country = country_code(last) if parts else ""
    agency = parts.pop() if parts and (country or last in ("", "International")) else last
    if parts and _AGENCY_CODE.fullmatch(parts[-1]):
        parts.pop()
    return listing(agency, awards=["/".join(parts)], country=country)


def _affiliation_ids(holder: Element) -> list[str]:
    """In older files the holder is the author, whose identifier is a person's."""
    return list(map(_text, holder.findall("Identifier"))) if holder.tag == "AffiliationInfo" else []


def _text(element: Element | None) -> str:
    return "" if element is None else "".join(element.itertext())
