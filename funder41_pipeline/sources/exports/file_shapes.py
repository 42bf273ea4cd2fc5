"""Tell an export by how it begins, whatever the file is called."""

import re
from enum import Enum
from pathlib import Path

from funder41_pipeline.errors import InputError

HEAD_BYTES = 2**16


class Shape(Enum):
    XML = "XML"
    MEDLINE = "a MEDLINE export"
    WOS_TAGGED = "a tagged Web of Science export"
    WOS_TABBED = "a tab-delimited Web of Science export"


_PROLOGUE = r"(?:<[?!][^<>]*>\s*){0,5}"
# A few lines of preamble may come first.
_NEAR_THE_TOP = r"(?:.*\n){0,20}?"
_READ = {
    # A line of text may begin with markup too, such as <sup>.
    Shape.XML: r"<\?xml|<!DOCTYPE|<!--|<Pubmed|<OAI-PMH|(?:<[^<>]*>\s*)?<article[\s>]|<[\w:-]+(?: [^<>]*)?> *\n\s*<",
    Shape.MEDLINE: r"PMID- *\d",
    Shape.WOS_TAGGED: r"FN .*\n+VR \d|FN (?:Clarivate|Thomson Reuters|ISI )|PT [A-Z] *\n+[A-Z][A-Z\d] ",
    Shape.WOS_TABBED: r'(?:"?[A-Z][A-Z\d]"?\t){2,}"?[A-Z][A-Z\d]"?\t*(?:\n|$)',
}
_REFUSED = {
    "an RIS file": _NEAR_THE_TOP + r"TY {1,2}- [A-Za-z]+ *\n",
    "a BibTeX file": _NEAR_THE_TOP + r"(?:(?:%.*)?\n)*+ *@[A-Za-z]+ *(?:\{|\([^\s,()]+,\s*\w+ *=)",
    "an EndNote file": r"%[0A-Z] .*\n+%[0-9A-Z] ",
    "an EndNote XML file": _PROLOGUE + r"<xml>\s*<records",
    "a RefWorks file": r"RT [A-Z].*\n+[A-Z][A-Z\d] ",
    "Scopus's plain-text export": r"Scopus\n+EXPORT DATE",
    "an Ovid export": r"<1>\s*\n(?:[A-Z]{2} +- |Accession Number|Unique Identifier)",
    "a MARC file": r"=LDR  |\d{5}[a-z]{3}[ a]{2}22\d{5}",
    "a web page": _PROLOGUE + r"(?i:<!DOCTYPE html|<html)",
    "JSON under a comment or a code fence": r'(?:(?:```|//|/\*|#).*\n){1,20}\s*(?:\[\s*)?\{\s*"',
    "an RTF document": r"\{\\rtf",
    "a tagged file of an unknown kind": r"(?:[A-Z][A-Z\d]  - .*\n+){3}",
}
_WOS_COLUMNS = frozenset(["PT", "UT", "FU", "FX", "C1"])


def shape_of(path: Path, head: bytes) -> Shape | None:
    """None for text, JSON and tables. Read line by line, an unknown export would give funders that it never named."""
    # The marks are all ASCII, so the encoding need not be known yet.
    start = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").decode("latin-1")
    start = start.replace("\r\n", "\n").replace("\r", "\n")
    shape = next((shape for shape, pattern in _READ.items() if re.match(pattern, start)), None)
    if shape == Shape.WOS_TABBED and _WOS_COLUMNS.isdisjoint(re.findall(r"\w+", start.partition("\n")[0])):
        shape = None
    if shape in (None, Shape.XML):
        for name, pattern in _REFUSED.items():
            if re.match(pattern, start):
                raise InputError(
                    f"{path} is {name}, which cannot be read: export the records as CSV, Web of Science, MEDLINE or "
                    "JATS XML."
                )
    return shape
