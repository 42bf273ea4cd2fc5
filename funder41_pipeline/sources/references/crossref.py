"""Crossref's Open Funder Registry, from its RDF file."""

import gzip
import io
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, iterparse

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse as guarded_iterparse

from funder41_pipeline.errors import InputError
from funder41_pipeline.records import CrossrefFunder
from funder41_pipeline.sources.files.tables import GZIP, MAX_UNPACKED_BYTES, MEGABYTE, check_file
from funder41_pipeline.sources.references import bundled

RDF = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}"
SKOS = "{http://www.w3.org/2004/02/skos/core#}"
SKOSXL = "{http://www.w3.org/2008/05/skos-xl#}"
DCT = "{http://purl.org/dc/terms/}"
SVF = "{http://data.crossref.org/fundingdata/xml/schema/grant/grant-1.2/}"
FREF = "{http://data.crossref.org/fundingdata/terms}"

# Not every link is stated from both ends, so each is recorded with its inverse.
_LINKS = {
    SKOS + "broader": ("parents", "children"),
    SKOS + "narrower": ("children", "parents"),
    SVF + "affilWith": ("affiliates", "affiliates"),
    DCT + "isReplacedBy": ("replaced_by", "replaces"),
    DCT + "replaces": ("replaces", "replaced_by"),
    **{SVF + tag: ("replaced_by", "replaces") for tag in ("renamedAs", "incorporatedInto", "splitInto")},
    **{
        SVF + tag: ("replaces", "replaced_by")
        for tag in ("continuationOf", "formerlyKnownAs", "incorporates", "mergerOf", "splitFrom")
    },
}


def read_crossref(path: Path) -> list[CrossrefFunder]:
    """Every funder of the registry, plain or gzipped, with its place in the hierarchy."""
    check_file(path, MAX_UNPACKED_BYTES)
    funders: dict[str, CrossrefFunder] = {}
    links: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    try:
        for concept in _concepts(path):
            funder = _funder(concept)
            funders[funder.crossref_id] = funder
            for element in concept:
                if element.tag in _LINKS and (other := _last_part(element)) != funder.crossref_id:
                    relation, inverse = _LINKS[element.tag]
                    links[relation][funder.crossref_id].add(other)
                    links[inverse][other].add(funder.crossref_id)
        if not funders:
            raise ValueError("it holds no funders")
    except (ParseError, ValueError, gzip.BadGzipFile, zlib.error, EOFError) as error:
        reason = "it declares XML entities" if isinstance(error, DefusedXmlException) else error
        raise InputError(f"{path} is not Crossref's funder registry in RDF ({reason}): download it again.") from None
    for relation, pairs in links.items():
        for crossref_id in pairs.keys() & funders.keys():
            setattr(funders[crossref_id], relation, tuple(sorted(filter(funders.__contains__, pairs[crossref_id]))))
    for funder in funders.values():
        generations = list(_generations(funder, "parents", funders))
        funder.level = len(generations) + 1
        funder.ancestors = tuple(found for generation in generations for found in generation)
        funder.descendants = tuple(found for below in _generations(funder, "children", funders) for found in below)
    return [funders[crossref_id] for crossref_id in sorted(funders)]


def first_funder(start: bytes) -> CrossrefFunder | None:
    """From the first bytes of the registry, plain or gzipped. None if they hold no whole funder."""
    with suppress(ParseError, ValueError, zlib.error):
        if start.startswith(GZIP):
            start = zlib.decompressobj(wbits=31).decompress(start, 32 * MEGABYTE)
        for _, element in guarded_iterparse(io.BytesIO(start)):
            if element.tag == SKOS + "Concept":
                return _funder(element)
    return None


def _concepts(path: Path) -> Iterator[Element]:
    with path.open("rb") as raw:
        is_gzipped = raw.peek(2).startswith(GZIP)
        file = gzip.GzipFile(fileobj=raw) if is_gzipped else raw
        # Seeking unpacks without keeping anything, so an oversized file is refused before it is parsed.
        if is_gzipped and file.seek(MAX_UNPACKED_BYTES + 1) > MAX_UNPACKED_BYTES:
            raise ValueError(f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES // MEGABYTE} MB")
        file.seek(0)
        # The guarded parser is slow, and entities can only be declared before the first element.
        next(guarded_iterparse(file, ["start"]))
        file.seek(0)
        for _, element in iterparse(file):
            if element.tag == SKOS + "Concept":
                yield element
                element.clear()


def _funder(concept: Element) -> CrossrefFunder:
    aliases: list[str] = []
    acronyms: list[str] = []
    for label in concept.iterfind(f"{SKOSXL}altLabel/{SKOSXL}Label"):
        flags = {_last_part(element) for element in label if element.tag.endswith("usageFlag")}
        (acronyms if flags & {"abbrevName", "acronym"} else aliases).append(_label_text(label))
    country = _last_part(concept.find(SVF + "country")) or concept.findtext(".//{*}addressCountry", "")
    return CrossrefFunder(
        crossref_id=concept.get(RDF + "about", "").rpartition("/")[2],
        name=_label_text(concept.find(f"{SKOSXL}prefLabel/{SKOSXL}Label")),
        aliases=tuple(filter(None, aliases)),
        acronyms=tuple(filter(None, acronyms)),
        country=bundled.country_code(country),
        # "Deprecated" marks an entry made in error. An "Inactive" funder existed and gave grants, so it still matches.
        deprecated="Deprecated" in map(_last_part, concept.iterfind(FREF + "status")),
    )


def _label_text(label: Element | None) -> str:
    return "" if label is None else " ".join(label.findtext(SKOSXL + "literalForm", "").split())


def _last_part(element: Element | None) -> str:
    return "" if element is None else element.get(RDF + "resource", "").rstrip("/").rpartition("/")[2]


def _generations(start: CrossrefFunder, relation: str, funders: Mapping[str, CrossrefFunder]) -> Iterator[list[str]]:
    seen, generation = {start.crossref_id}, [start.crossref_id]
    while generation := sorted({other for known in generation for other in getattr(funders[known], relation)} - seen):
        seen.update(generation)
        yield generation
