"""The funding or addresses in Web of Science's exports: tagged ("plain text"), tab-delimited, and Excel."""

import re
from collections.abc import Iterable, Iterator, Mapping, Set
from dataclasses import replace
from pathlib import Path

from funder41_pipeline.errors import InputError
from funder41_pipeline.sources.exports.full_names import spelt_out
from funder41_pipeline.sources.exports.listings import Listing, Record, distinct, listing, one_line

_OWN_COLUMNS = frozenset(["utuniquewosid", "utuniqueid", "fundingorgs", "bookgroupauthors", "reprintaddresses"])
# A spreadsheet's header has a field's name, or its tag if it was made from the tab-delimited file.
_COLUMNS = {
    "FU": ("fundingorgs", "fu"),
    "FX": ("fundingtext", "fx"),
    "C1": ("addresses", "c1"),
    "C3": ("affiliations", "c3"),
    "DI": ("doi", "di"),
    "UT": ("utuniquewosid", "utuniqueid", "ut"),
}
_TAGGED = re.compile(r"([A-Z][A-Z\d])(?: |$)")
_BRACKETS = re.compile(r"\[([^\[\]]*)\]")
# Up to the next semicolon that is not in brackets.
_FUNDER = re.compile(r"(?:\[[^\[\]]*\]|[^;])+")
_OF_THE_FILE = ("FN", "VR", "EF")


def read_tagged(path: Path, lines: Iterable[str], kind: str) -> Iterator[Record]:
    fields: dict[str, list[str]] = {}
    tag = ""
    for number, line in enumerate(lines, 1):
        if tagged := _TAGGED.match(line):
            tag = tagged[1]
            if tag == "ER":
                yield _record({name: "\n".join(values) for name, values in fields.items()}, kind)
                fields = {}
            elif tag in ("PT", "UT") and tag in fields:
                raise InputError(f"{path} has a record with no end (ER) before line {number}: export it again.")
            elif tag not in _OF_THE_FILE:
                fields.setdefault(tag, []).append(line[2:].strip())
        elif line[:1].isspace() and tag in fields:
            fields[tag].append(line.strip())
        elif line.strip():
            raise InputError(f"{path} is a Web of Science export, but line {number} has no tag: export it again.")
    if fields:
        raise InputError(f"{path} breaks off in its last record, which has no end (ER): export it again.")


def read_tabbed(path: Path, lines: Iterable[str], kind: str) -> Iterator[Record]:
    """Not CSV: a record is one line, and a quote that opens a title need not be closed."""
    rows = (list(map(_cell, line.split("\t"))) for line in lines if line.strip())
    header = next(rows, [])
    needed = ["FU", "FX"] if kind == "funder" else ["C1", "C3"]
    if set(needed).isdisjoint(header):
        raise InputError(f"{path} is a Web of Science export without {' or '.join(needed)}: export the Full Record.")
    # Empty cells may have been trimmed from a line's end, but every record has an accession number.
    fewest = header.index("UT") + 1 if "UT" in header else 1
    for cells in rows:
        if len(cells) < fewest or any(cells[len(header) :]):
            yield Record({"doi": None, "wos_id": None}, problem="its cells do not line up with the header")
        elif cells != header:
            yield _record(dict(zip(header, cells, strict=False)), kind)


def is_header(columns: Set[str]) -> bool:
    return bool(columns & _OWN_COLUMNS) or len(columns & {"pt", "ut", "fu", "fx", "c1"}) > 1


def read_row(cells: Mapping[str, str], kind: str) -> Record:
    """`cells` are by the `header_key` of their columns."""
    return _record({tag: cells[name] for tag, names in _COLUMNS.items() for name in names if name in cells}, kind)


def _cell(text: str) -> str:
    """A spreadsheet adds quotes when it saves the file again."""
    text = text.strip()
    return text[1:-1].replace('""', '"') if len(text) > 1 and text[0] == text[-1] == '"' else text


def _record(fields: Mapping[str, str], kind: str) -> Record:
    if kind == "funder":
        listings = [*map(_funder, _FUNDER.findall(fields.get("FU", ""))), listing(fields.get("FX"))]
    else:
        listings = _addresses(fields)
    ids = {name: "".join(fields.get(tag, "").split()) or None for name, tag in (("doi", "DI"), ("wos_id", "UT"))}
    return Record(ids, distinct(listings))


def _addresses(fields: Mapping[str, str]) -> list[Listing]:
    full_names = list(dict.fromkeys(map(one_line, fields.get("C3", "").split(";"))))
    # The brackets hold the authors who are at the address after them.
    texts = re.split(r";|(?<=\.)\n", _BRACKETS.sub(";", fields.get("C1", "")))
    addresses = [
        replace(address, spelt_out=spelt_out(address.text, full_names)) for address in distinct(map(listing, texts))
    ]
    return addresses or list(map(listing, full_names))


def _funder(text: str) -> Listing:
    """The numbers are in the last brackets. Earlier ones are part of the name."""
    name, bracket, numbers = text.strip().rpartition("[")
    if not bracket or not numbers.endswith("]") or not any(map(str.isdigit, numbers)):
        return listing(text)
    return listing(name, awards=re.split(r"[,;]\s", numbers[:-1]))
