"""The affiliations or funders in saved records: Crossref's works and DataCite's DOIs (JSON), and PubMed's XML."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO
from xml.etree.ElementTree import Element, ParseError

import ijson
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from funder41_pipeline.errors import InputError

# Where the records are in a list, a page of an API, Crossref's public data file, or one answer.
_LISTS = ("item", "message.items.item", "items.item", "data.item")
_PEOPLE = ("author", "editor", "chair", "translator", "creators", "contributors")


@dataclass(frozen=True)
class Record:
    ids: dict[str, Any]
    texts: list[str]


def read_json_records(path: Path, file: BinaryIO, kind: str) -> Iterator[Record | None]:
    """None keeps the place of an item that is not a record."""
    start, count = file.tell(), 0
    try:
        prefix = next(
            (prefix for prefix, event, _ in ijson.parse(file) if prefix in _LISTS and event == "start_map"), ""
        )
        file.seek(start)
        for value in ijson.items(file, prefix):
            record = read_record(value, kind)
            count += bool(record)
            if record or prefix:
                yield record
    except ijson.JSONError as error:
        cause = " ".join(str(error).splitlines()[0].split())
        raise InputError(f"{path} is not valid JSON after record {count} ({cause}): save it again.") from None
    if not count:
        raise InputError(
            f"{path} holds no Crossref or DataCite records: for plain strings, use JSON Lines with “text”."
        )


def read_record(value: Any, kind: str) -> Record | None:
    """A Crossref work or a DataCite DOI, bare or in its API's envelope; None for anything else."""
    for envelope in ("message", "data", "attributes"):
        if isinstance(value, dict) and isinstance(value.get(envelope), dict):
            value = {"doi": value.get("id"), **value[envelope]}
    doi = value.get("DOI") or value.get("doi") if isinstance(value, dict) else None
    if not doi:
        return None
    if kind == "funder":
        named = [*_listed(value, "funder"), *_listed(value, "fundingReferences")]
    else:
        people = (person for role in _PEOPLE for person in _listed(value, role))
        named = [affiliation for person in people for affiliation in _listed(person, "affiliation")]
    names = (
        one.get("name") or one.get("funderName") or one.get("DOI") if isinstance(one, dict) else one for one in named
    )
    return Record({"doi": doi}, _distinct(names))


def read_pubmed(path: Path, file: BinaryIO, kind: str) -> Iterator[Record]:
    wanted, count = ".//Grant/Agency" if kind == "funder" else ".//Affiliation", 0
    try:
        for _, article in iterparse(file):
            if article.tag in ("PubmedArticle", "PubmedBookArticle"):
                count += 1
                texts = ("".join(element.itertext()) for element in article.iterfind(wanted))
                yield Record({"doi": _doi(article), "pmid": article.findtext("./*/PMID")}, _distinct(texts))
                article.clear()
    except (ParseError, DefusedXmlException) as error:
        cause = "it declares XML entities" if isinstance(error, DefusedXmlException) else error
        raise InputError(f"{path} cannot be read as XML ({cause}): save it from PubMed again.") from None
    if not count:
        raise InputError(f"{path} holds no PubMed articles: save them from PubMed as XML.")


def _doi(article: Element) -> str | None:
    """Not from anywhere in the article: its references have DOIs too."""
    return article.findtext("./*/ArticleIdList/ArticleId[@IdType='doi']") or article.findtext(
        ".//ELocationID[@EIdType='doi']"
    )


def _listed(record: Any, field: str) -> list[Any]:
    value = record.get(field) if isinstance(record, dict) else None
    return value if isinstance(value, list) else [value] if value else []


def _distinct(texts: Iterable[object]) -> list[str]:
    return list(dict.fromkeys(text.strip() for text in texts if isinstance(text, str) and text.strip()))
