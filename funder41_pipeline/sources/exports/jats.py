"""The funding or affiliations of an article in JATS XML."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from funder41_pipeline.sources.exports.listings import Listing, Record, distinct, listing

# Reviews, replies and cited works have funders and affiliations that are not the article's.
_OF_OTHERS = frozenset(["sub-article", "response", "ref-list", "journal-meta", "related-article"])
_NOTES = frozenset(["fn", "fn-group", "notes", "sec", "custom-meta"])
_HEADINGS = frozenset(["title", "label", "meta-name"])
_FUNDING_TYPE = re.compile(r"funding|financial-(?:disclosure|support)|supported-by|acknowledg", re.IGNORECASE)
_FUNDING_HEADING = re.compile(
    r"(?:sources? of )?(?:funding|(?:financial|grant) support|acknowledge?ments?)"
    r"(?: (?:information|statement|sources?|details|and acknowledge?ments?))?",
    re.IGNORECASE,
)
_ID_TYPE = re.compile(r"(?:^|[-_ ])(?:id|identifier|doi|ror)$", re.IGNORECASE)
_FIELDS = frozenset(["institution", "institution-wrap", "addr-line", "city", "state", "country", "named-content"])
_BLOCKS = frozenset(["p", "list-item", "break", "td", "meta-value"])


def read_article(article: Element, kind: str) -> Record:
    ids = {one.get("pub-id-type"): _text(one) for one in reversed(article.findall("./front/article-meta/article-id"))}
    listings = _funding(article) if kind == "funder" else _affiliations(article)
    return Record({"doi": ids.get("doi") or None, "pmid": ids.get("pmid") or None}, distinct(listings))


def _affiliations(element: Element) -> Iterator[Listing]:
    for child in element:
        if child.tag == "aff":
            yield listing(_name(child), _ids(child))
        elif child.tag not in _OF_OTHERS and not _are_editors(child):
            yield from _affiliations(child)


def _are_editors(element: Element) -> bool:
    """The journal's editors and reviewers are listed as the authors are."""
    people = [element] if element.tag == "contrib" else element.findall("contrib")
    return bool(people) and all(re.search("editor|reviewer", one.get("contrib-type", "")) for one in people)


def _funding(element: Element) -> Iterator[Listing]:
    # The second pair is the older NLM tag set's.
    yield from _awards(element.findall("funding-source"), element.findall("award-id"))
    yield from _awards(element.findall("contract-sponsor"), element.findall("contract-num"))
    for child in element:
        if child.tag in ("ack", "funding-statement") or _is_funding_note(child):
            yield listing(_text(child))
        elif child.tag not in _OF_OTHERS:
            yield from _funding(child)


def _awards(sources: list[Element], numbers: list[Element]) -> Iterator[Listing]:
    """Among several sources, a number belongs to the one that it is linked with, else to none."""
    by_id = {one.get("id"): one for one in sources if one.get("id")}
    by_link = {link: one for one in sources for link in one.get("rid", "").split()}
    owned: dict[Element | None, list[str]] = {one: [] for one in (*sources, None)}
    for number in numbers:
        linked = by_id.get(number.get("rid"), by_link.get(number.get("id", "")))
        owned[sources[0] if len(sources) == 1 else linked].append(_text(number))
    for source, awards in owned.items():
        yield listing("", awards=awards) if source is None else listing(_name(source), _ids(source), awards)


def _is_funding_note(element: Element) -> bool:
    if element.tag not in _NOTES:
        return False
    if any(_FUNDING_TYPE.search(value) for name, value in element.items() if name.endswith("-type")):
        return True
    headings = [one for one in element if one.tag in _HEADINGS] + element.findall("./p[1]/bold[1]")
    return any(_FUNDING_HEADING.fullmatch(_text(one).strip(".: ")) for one in headings)


def _is_id(element: Element) -> bool:
    return element.tag == "institution-id" or (
        element.tag == "named-content" and bool(_ID_TYPE.search(element.get("content-type", "")))
    )


def _ids(element: Element) -> Iterator[str]:
    for one in element.iter():
        yield one.get("href", "")
        if _is_id(one) or one.tag in ("ext-link", "uri"):
            yield one.text or ""


def _name(element: Element) -> str:
    """Publishers leave the commas between an address's fields to their style sheets."""
    parts = "".join(_pieces(element, is_name=True)).split("\0")
    return ", ".join(filter(None, (" ".join(part.split()).strip(", ") for part in parts)))


def _text(element: Element) -> str:
    return " ".join("".join(_pieces(element, is_name=False)).split())


def _pieces(element: Element, is_name: bool) -> Iterator[str]:
    yield element.text or ""
    for child in element:
        is_mark = child.tag in ("label", "xref") or (is_name and child.tag in ("sup", "email", "ext-link", "uri"))
        if child.tag in _HEADINGS and not is_name:
            # "Competing interests" changes the sense of what follows; a footnote's number does not.
            heading = _text(child).strip(".: ")
            if any(map(str.islower, heading[1:])) and not heading.lower().startswith("acknowledg"):
                yield f" {heading}: "
        elif not is_mark and not _is_id(child):
            gap = "\0" if is_name and child.tag in _FIELDS else " " if child.tag in _BLOCKS else ""
            yield gap
            yield from _pieces(child, is_name)
            yield gap
        yield child.tail or ""
