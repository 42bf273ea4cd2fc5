"""Tell a file's structure by how it begins, whatever it is called.

Read line by line, an export would give funders that only its titles name. So what has any structure is either given
its reader or refused, and only what has none is left to be lines of text.
"""

import csv
import re
from enum import Enum
from pathlib import Path

from funder41_pipeline.errors import InputError
from funder41_pipeline.sources.files.tables import DELIMITERS, OLD_EXCEL, ZIP, header_key

HEAD_BYTES = 2**16


class Shape(Enum):
    XML = "XML"
    JSON = "JSON"
    MEDLINE = "a MEDLINE export"
    WOS_TAGGED = "a tagged Web of Science export"
    WOS_TABBED = "a tab-delimited Web of Science export"
    TABLE = "a table"
    LINES = "lines of text"


_PROLOGUE = r"(?:<[?!][^<>]*>\s*){0,5}"
# A few lines of preamble may come first.
_TOP_LINES = 20
_NEAR_THE_TOP = rf"(?:.*\n){{0,{_TOP_LINES}}}?"
# A line of text may begin with markup too, such as <sup>. Nothing follows the end of a document's root.
_ROOT_ELEMENT = r"<(?P<root>[\w:-]+)(?:\s[^<>]*)?>(?: *\n\s*<|<(?!(?s:.*?)</(?P=root)>\s*\S))"
_READ = {
    Shape.XML: r"<\?xml|<!DOCTYPE|<!--|<Pubmed|<OAI-PMH|(?:<[^<>]*>\s*)?<article[\s>]|" + _ROOT_ELEMENT,
    Shape.JSON: r"""[\[\s]*\{\s*(?:["'}]|$)|\[[\[\s]*(?:"[^"\n]*"\s*[,\]]|\]\s*$|$)""",
    Shape.MEDLINE: _NEAR_THE_TOP + r"(?:PMID- *\d|PMC - PMC\d)",
    Shape.WOS_TAGGED: _NEAR_THE_TOP + r"(?:FN .*\n+VR \d|FN (?:Clarivate|Thomson Reuters|ISI )|PT [A-Z] *\n+[A-Z]\w )",
    Shape.WOS_TABBED: r'(?=.*\b(?:PT|UT|FU|FX|C1)\b)(?:"?[A-Z][A-Z\d]"?\t){2,}"?[A-Z][A-Z\d]"?\t*(?:\n|$)',
}
# These come first, since they begin as some that are read do.
_LOOK_ALIKES = {
    "an RIS file": _NEAR_THE_TOP + r"TY {1,2}- [A-Za-z]+ *\n",
    "an EndNote XML file": _PROLOGUE + r"<xml>\s*<records",
    "a web page": _PROLOGUE + r"(?i:<!DOCTYPE html|<html)",
}
_REFUSED = {
    "a BibTeX file": _NEAR_THE_TOP + r"(?:(?:%.*)?\n)*+ *@[A-Za-z]+ *(?:\{|\([^\s,()]+,\s*\w+ *=)",
    "an EndNote file": _NEAR_THE_TOP + r"%[0A-Z] .*\n+%[0-9A-Z] ",
    "a RefWorks file": _NEAR_THE_TOP + r"RT [A-Z].*\n+[A-Z][A-Z\d] ",
    "Scopus's plain-text export": r"Scopus\n+EXPORT DATE",
    "an Ovid export": _NEAR_THE_TOP + r"<1>\s*\n(?:[A-Z]{2} +- |Accession Number|Unique Identifier)",
    "a MARC file": r"=LDR  |\d{5}[a-z]{3}[ a]{2}22\d{5}",
    "JSON under a comment or a code fence": r'(?:(?:```|//|/\*|#).*\n){1,20}\s*(?:\[\s*)?\{\s*"',
    "an RTF document": r"\{\\rtf",
    "PubMed's Abstract format": r"1\. (?:.*\n)+?PMID: \d+(?: \[.*\])? *(?:\n|$)",
    "PubMed's Summary format": r"1: (?:.+\n){0,20}?.*\bPMID:\s+\d",
    "a tagged file of an unknown kind": _NEAR_THE_TOP + r"(?:[A-Z][A-Z\d]  - .*\n+(?: .*\n+)*){3}",
}
# Two of these at the start of lines make a file a list of labelled fields, as Embase, ProQuest and Cochrane write.
_LABEL = re.compile(
    r"^[ -]*(?:(title|author|abstract|keyword|journal|doi|issn|year)(?:s|\(s\)| names)?(?: *[:=]| *$)|(TI|AU|AB|PY): )",
    re.IGNORECASE | re.MULTILINE,
)
_COLUMN_NAMES = re.compile(
    r"text|id|doi|pmid|title|year|name|code|country|amount|authors?|address(?:es)?|affiliations?|institutions?"
    r"|organi[sz]ations?|(?:funder|sponsor|agency|grant|award)(?:s|id|name|number)?|funding|acknowledge?ments?"
    r"|pt|au|ti|c1|fu|fx"
)
_LONGEST_COLUMN_NAME = 80


def shape_of(path: Path, head: bytes) -> Shape:
    if head.startswith((ZIP, OLD_EXCEL)):
        return Shape.TABLE
    # The marks are all ASCII, so the encoding need not be known yet.
    start = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").decode("latin-1")
    start = start.replace("\r\n", "\n").replace("\r", "\n")
    _refuse(path, start, _LOOK_ALIKES)
    if shape := next((shape for shape, pattern in _READ.items() if re.match(pattern, start)), None):
        return shape
    lines = [line for line in start.split("\n") if line.strip()][:_TOP_LINES]
    # A table's cells may hold anything, so a header on its first line outranks what comes below.
    if lines and _is_header(lines, is_first=True):
        return Shape.TABLE
    _refuse(path, start, _REFUSED)
    if len({(word or tag).lower() for word, tag in _LABEL.findall("\n".join(lines))}) > 1:
        raise _refusal(path, "a list of labelled fields")
    return Shape.TABLE if any(_is_header(lines[at:]) for at in range(1, len(lines))) else Shape.LINES


def _refuse(path: Path, start: str, formats: dict[str, str]) -> None:
    for name, pattern in formats.items():
        if re.match(pattern, start):
            raise _refusal(path, name)


def _refusal(path: Path, name: str) -> InputError:
    advice = "export the records as CSV, Web of Science, MEDLINE or JATS XML"
    if name.startswith("PubMed"):
        advice = "save the results again, and choose “PubMed” as the format"
    return InputError(f"{path} is {name}, which cannot be read: {advice}.")


def _is_header(lines: list[str], is_first: bool = False) -> bool:
    """Whether the first of these lines names the columns of the rest. Below a title, that takes more evidence."""
    if is_first and (header_key(lines[0]) == "text" or lines[0].lstrip('"').lower().startswith("sep=")):
        return True
    for delimiter in DELIMITERS:
        header, *rows = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        names = [name for name in header if name.strip()]
        if len(header) < 2 or any(len(name) > _LONGEST_COLUMN_NAME for name in names):
            continue
        known = sum(bool(_COLUMN_NAMES.fullmatch(header_key(name))) for name in names)
        # People put a space after a comma, and programs do not.
        is_by_a_program = f"{delimiter} " not in lines[0] or delimiter in "\t|"
        if known > 1 and (is_first or is_by_a_program):
            return True
        is_clearly_cut = delimiter == "\t" or f'"{delimiter}"' in lines[0]
        if is_first and is_by_a_program and (known or _heads_columns(header, rows, is_clearly_cut)):
            return True
    return False


def _heads_columns(header: list[str], rows: list[list[str]], is_clearly_cut: bool) -> bool:
    """In any language: rows as wide as the header, which has no digits, at least over a column that is full of them."""
    # The last row may have been cut off.
    rows = rows[:-1] if len(rows) > 2 else rows
    if not rows or any(len(row) != len(header) for row in rows):
        return False
    has_digit = re.compile(r"\d").search
    if is_clearly_cut and not any(map(has_digit, header)):
        return True
    return any(not has_digit(name) and all(map(has_digit, cells)) for name, *cells in zip(header, *rows, strict=True))
