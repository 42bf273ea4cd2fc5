"""The funding or affiliations of an article in JATS XML."""

import re
from collections.abc import Iterator
from itertools import groupby
from xml.etree.ElementTree import Element

from funder41_pipeline.sources.exports.listings import Listing, Record, distinct, listing

# Reviews, replies and cited works have funders and affiliations that are not the article's.
_OF_OTHERS = frozenset(
    ["sub-article", "response", "ref-list", "journal-meta", "related-article", "product", "element-citation"]
)
_STAFF = re.compile(r"editor|reviewer|referee|translator|illustrator", re.IGNORECASE)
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
    given = reversed(article.findall("./front/article-meta/article-id"))
    ids = {element.get("pub-id-type"): _text(element) for element in given}
    listings = _funding(article) if kind == "funder" else _affiliations(article)
    return Record({"doi": ids.get("doi") or None, "pmid": ids.get("pmid") or None}, distinct(listings))


def _affiliations(article: Element) -> Iterator[Listing]:
    """The journal's editors and reviewers are listed as the authors are, and linked to their addresses likewise."""
    of_authors: set[str] = set()
    of_staff: set[str] = set()
    # Each address, with the ids of the elements around it, and whether it stands in or after a list of staff.
    addresses: list[tuple[Element, set[str], bool]] = []

    def gather(element: Element, is_staff: bool) -> None:
        follows_staff = is_staff
        for child in element:
            if child.tag == "aff":
                addresses.append((child, {child.get("id", ""), element.get("id", "")} - {""}, follows_staff))
            elif child.tag in ("contrib-group", "contrib"):
                is_theirs = is_staff or _are_staff(child)
                (of_staff if is_theirs else of_authors).update(_links(child))
                gather(child, is_theirs)
                # An address with no link may come after both lists. It is the authors' if they have no other.
                authors_have_one = bool(of_authors) or not all(is_with_staff for *_, is_with_staff in addresses)
                follows_staff = is_staff or (is_theirs and authors_have_one)
            elif child.tag not in _OF_OTHERS:
                gather(child, follows_staff if child.tag == "aff-alternatives" else is_staff)

    gather(article, False)
    for address, ids, is_with_staff in addresses:
        if ids & of_authors or not (ids & of_staff or is_with_staff):
            yield listing(_name(address), _ids(address))


def _are_staff(element: Element) -> bool:
    """Of one contributor, or of a whole group."""
    if element.tag == "contrib":
        return bool(_STAFF.search(element.get("contrib-type") or element.findtext("role") or ""))
    people = element.findall("contrib")
    return bool(_STAFF.search(element.get("content-type", ""))) or (bool(people) and all(map(_are_staff, people)))


def _links(element: Element) -> list[str]:
    links = (link for link in element.findall("xref") if link.get("ref-type", "aff") == "aff")
    return [target for link in (element, *links) for target in link.get("rid", "").split()]


def _funding(element: Element) -> Iterator[Listing]:
    # The second pair is the older NLM tag set's.
    yield from _awards(element, "funding-source", "award-id")
    yield from _awards(element, "contract-sponsor", "contract-num")
    for child in element:
        if child.tag in ("ack", "funding-statement") or _is_funding_note(child):
            yield listing(_text(child))
        elif child.tag not in _OF_OTHERS:
            yield from _funding(child)


def _awards(group: Element, source_tag: str, number_tag: str) -> Iterator[Listing]:
    """Among several sources, a number belongs to the one that it is linked with, else to the one beside it."""
    sources = group.findall(source_tag)
    by_id = {source.get("id"): source for source in sources if source.get("id")}
    by_link = {link: source for source in sources for link in source.get("rid", "").split()}
    beside = _sources_beside([child for child in group if child.tag in (source_tag, number_tag)], source_tag)
    owned: dict[Element | None, list[str]] = {source: [] for source in (*sources, None)}
    for number in group.findall(number_tag):
        linked = by_id.get(number.get("rid"), by_link.get(number.get("id", ""), beside.get(number)))
        owned[sources[0] if len(sources) == 1 else linked].append(_text(number))
    for source, awards in owned.items():
        yield listing("", awards=awards) if source is None else listing(_name(source), _ids(source), awards)


def _sources_beside(elements: list[Element], source_tag: str) -> dict[Element, Element]:
    """Where sources and numbers take turns, whichever comes first. Numbers beside two sources are neither's."""
    runs = [list(run) for _, run in groupby(elements, lambda element: element.tag)]
    beside = {}
    for first, second in zip(runs[::2], runs[1::2], strict=False):
        sources, numbers = (first, second) if first[0].tag == source_tag else (second, first)
        if len(sources) == 1:
            beside.update(dict.fromkeys(numbers, sources[0]))
    return beside


def _is_funding_note(element: Element) -> bool:
    if element.tag not in _NOTES:
        return False
    if any(_FUNDING_TYPE.search(value) for name, value in element.items() if name.endswith("-type")):
        return True
    headings = [child for child in element if child.tag in _HEADINGS] + element.findall("./p[1]/bold[1]")
    return any(_FUNDING_HEADING.fullmatch(_text(heading).strip(".: ")) for heading in headings)


def _is_id(element: Element) -> bool:
    return element.tag == "institution-id" or (
        element.tag == "named-content" and bool(_ID_TYPE.search(element.get("content-type", "")))
    )


def _ids(element: Element) -> Iterator[str]:
    for inner in element.iter():
        yield inner.get("href", "")
        if _is_id(inner) or inner.tag in ("ext-link", "uri"):
            yield inner.text or ""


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
