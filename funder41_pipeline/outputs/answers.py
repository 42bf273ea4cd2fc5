"""The answers of `resolve`: their fields, as JSON Lines or as CSV for a spreadsheet."""

import json
import re
from collections import UserString
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, TextIO

from funder41_pipeline.records import ror_address
from funder41_pipeline.sources.exports.listings import Entry
from funder41_pipeline.storage.csv_files import write_rows
from funder41_pipeline.text.funder_names import Resolved
from funder41_pipeline.text.statements.owners import FoundAward
from funder41_pipeline.text.weighing import Kind

Json = dict[str, Any]

_NUMBER = re.compile(r"[+-](?:[0-9]+(?:[.,][0-9]+)*|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?%?")
# JSON can spell half of a surrogate pair, and UTF-8 cannot.
_SURROGATE = re.compile("[\ud800-\udfff]")


@dataclass(frozen=True, slots=True)
class Result:
    """What one string gave."""

    text: str
    found: Sequence[Resolved] = ()
    awards: Sequence[FoundAward] = ()
    error: str = ""
    warning: str = ""


@dataclass(frozen=True, slots=True)
class Answered:
    """An entry with a result for each of its strings. `awards` are those of a whole record, each once."""

    entry: Entry
    results: list[Result]
    awards: list[FoundAward] = field(default_factory=list)


def code_fields(found: Resolved) -> Json:
    match = found.match
    return {
        "code": match.matched_funder_code if match else None,
        "matched_funder": match.matched_funder if match else None,
        "matched_object": match.matched_object if match else None,
    }


def award_fields(award: FoundAward) -> Json:
    funder = award.funder
    return {
        "number": award.number,
        "grant_id": award.grant_id or None,
        "ror_id": (_address(funder) or None) if funder else None,
        "code": award.code or None,
    }


def write_json_lines(file: TextIO, answers: Iterable[Answered], kind: Kind) -> None:
    for answered in answers:
        entry = answered.entry
        answer = _record_fields(answered, kind) if entry.is_record else _result_fields(answered.results[0], kind)
        kept = {
            f"{name} (input)" if name in answer and name != "text" else name: cell for name, cell in entry.kept.items()
        }
        file.write(_SURROGATE.sub("\ufffd", json.dumps(kept | answer, ensure_ascii=False, default=float)) + "\n")
        file.flush()


def table_columns(kind: Kind, of_records: bool = False) -> list[str]:
    return ["ror_ids", "ror_names", "codes", "error", *["warning"] * of_records, *["awards"] * (kind == Kind.FUNDER)]


def write_table(file: TextIO, answers: Iterable[Answered], kind: Kind) -> None:
    """The input's own columns, then ours. A record gets a row for each of its strings."""
    theirs: list[str] = []
    ours: list[str] = []
    for answered in answers:
        entry = answered.entry
        if not ours:
            # A table's row already holds its text.
            theirs = [*entry.kept, *([] if entry.is_table_row else ["text"])]
            ours = table_columns(kind, of_records=entry.is_record)
            write_rows(file, [[*(f"{name} (input)" if name in ours else name for name in theirs), *ours]])
        for result in answered.results or [Result("")]:
            kept, cells = {"text": result.text} | entry.kept, cells_of(result)
            write_rows(file, [[*(_carried(kept.get(name, "")) for name in theirs), *(cells[name] for name in ours)]])


def _address(found: Resolved) -> str:
    return ror_address(found.organization.ror_id)


def _result_fields(result: Result, kind: Kind) -> Json:
    fields: Json = {
        "text": result.text,
        "ror_ids": list(filter(None, map(_address, result.found))),
        "matches": [
            {
                "ror_id": _address(body) or None,
                "name": body.organization.name,
                "country": body.organization.country or None,
                "token": body.token,
                "score": body.score,
                "evidence": body.evidence,
                **code_fields(body),
            }
            for body in result.found
        ],
    }
    if result.error:
        fields["error"] = result.error
    if kind == Kind.FUNDER:
        fields["awards"] = list(map(award_fields, result.awards))
    if result.warning:
        fields["warning"] = result.warning
    return fields


def _record_fields(record: Answered, kind: Kind) -> Json:
    results = [_result_fields(result, kind) for result in record.results]
    ror_ids = dict.fromkeys(ror_id for result in results for ror_id in result["ror_ids"])
    fields: Json = {"ror_ids": list(ror_ids), "results": results}
    if kind == Kind.FUNDER:
        fields["awards"] = list(map(award_fields, record.awards))
    if warnings := [result.warning for result in record.results if result.warning]:
        fields["warnings"] = warnings
    return fields


def cells_of(result: Result) -> dict[str, str]:
    """Ids, names and codes have a slot for each match, so that none seems to have its neighbour's."""
    return {
        "ror_ids": " | ".join(map(_address, result.found)),
        "ror_names": " | ".join(body.organization.name.replace("|", "/") for body in result.found),
        "codes": " | ".join(code_fields(body)["code"] or "" for body in result.found),
        "error": result.error,
        "warning": result.warning,
        "awards": " | ".join(_award_cell(award).replace("|", "/") for award in result.awards),
    }


def _award_cell(award: FoundAward) -> str:
    return f"{award.number} ({award.funder.organization.name})" if award.funder else award.number


def _carried(cell: object) -> object:
    """A signed number is no formula. The writer guards only what is a `str`."""
    return UserString(cell) if isinstance(cell, str) and _NUMBER.fullmatch(cell) else cell
