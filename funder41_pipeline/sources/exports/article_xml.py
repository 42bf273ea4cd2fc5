"""Stream the articles of an XML file, PubMed's or JATS, each to its reader."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, iterparse

from funder41_pipeline.errors import InputError
from funder41_pipeline.sources.exports import jats, pubmed
from funder41_pipeline.sources.exports.entities import character_called
from funder41_pipeline.sources.exports.listings import Record

log = logging.getLogger(__name__)

_READERS = {
    "PubmedArticle": pubmed.read_article,
    "PubmedBookArticle": pubmed.read_article,
    "article": jats.read_article,
}
# The readers recurse.
_DEEPEST = 100


class _Characters(dict[str, str]):
    """The entities that a file uses. Its DTD is never fetched, and one that we do not know costs one character."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def __missing__(self, name: str) -> str:
        if (character := character_called(name)) is None:
            log.warning("%s has the unknown entity &%s;, which is read as “\ufffd”.", self._path, name[:40])
        return self.setdefault(name, character or "\ufffd")


def read_xml(path: Path, file: TextIO, kind: str) -> Iterator[Record]:
    parser = DefusedXMLParser(target=TreeBuilder())
    parser.entity = _Characters(path)
    # Articles that are cut out of a set have lost their DOCTYPE, and kept its entities.
    parser.parser.UseForeignDTD(True)
    around: list[Element] = []
    article, count, root = None, 0, ""
    try:
        for event, element in iterparse(file, ("start", "end"), parser):
            if event == "start":
                _drop_namespaces(element)
                around.append(element)
                root = root or element.tag
                if len(around) > _DEEPEST:
                    raise ValueError("it is nested too deeply")
                if article is None and element.tag in _READERS:
                    article = element
                continue
            around.pop()
            if article is not None and element is article:
                article = None
                # Other vocabularies have an <article> too.
                if element.tag != "article" or element.find("front") is not None or element.find("back") is not None:
                    count += 1
                    yield _READERS[element.tag](element, kind)
            if article is None and around:
                around[-1].clear()
    except UnicodeError:
        raise InputError(f"{path} is not valid {file.encoding} after record {count}: export it again.") from None
    except (ParseError, ValueError) as error:
        cause = "it declares XML entities" if isinstance(error, DefusedXmlException) else error
        raise InputError(f"{path} cannot be read as XML ({cause}): export it again.") from None
    if not count:
        raise InputError(f"{path} is XML (<{root[:40]}>) with no PubMed or JATS articles: export one of those.")


def _drop_namespaces(element: Element) -> None:
    element.tag = element.tag.rpartition("}")[2]
    element.attrib = {name.rpartition("}")[2]: value for name, value in element.items()}
