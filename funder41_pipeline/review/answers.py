"""Write the answers of `resolve`: JSON Lines, or CSV for a spreadsheet."""

import json
import logging
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any, TextIO

from funder41_pipeline.progress import Progress
from funder41_pipeline.sources.texts import Entry
from funder41_pipeline.steps.resolving import as_answer
from funder41_pipeline.storage.csv_files import CsvWriter
from funder41_pipeline.text.resolver import MAX_TEXT_LENGTH, Resolver
from funder41_pipeline.text.weighing import Kind

log = logging.getLogger(__name__)

Answer = dict[str, Any]

_RESULT_COLUMNS = ("ror_ids", "ror_names", "codes", "error")
# Co-authors repeat each other's affiliations.
_STRINGS_REMEMBERED = 20_000


def answer_all(entries: Iterable[Entry], resolver: Resolver, kind: Kind) -> Iterator[tuple[Entry, Answer]]:
    """One answer for each entry, in order. A bad one is reported and keeps its place."""

    @lru_cache(_STRINGS_REMEMBERED)
    def resolved(text: str) -> Answer:
        return as_answer(text, resolver.answer(text, kind).found)

    def answer(entry: Entry, text: str) -> Answer:
        if entry.problem or len(text) > MAX_TEXT_LENGTH:
            problem = entry.problem or f"its text is longer than the limit of {MAX_TEXT_LENGTH:,} characters"
            log.warning(
                "%s %s is not resolved: %s", "Line" if entry.record_texts is None else "Record", entry.line, problem
            )
            return as_answer(text, []) | {"error": problem}
        return resolved(text)

    progress = Progress("Resolving")
    for entry in entries:
        if entry.record_texts is None:
            yield entry, answer(entry, entry.text)
        else:
            results = [answer(entry, text) for text in entry.record_texts]
            ror_ids = dict.fromkeys(ror_id for result in results for ror_id in result["ror_ids"])
            yield entry, {"ror_ids": list(ror_ids), "results": results}
        progress.advance()


def write_json_lines(file: TextIO, answers: Iterable[tuple[Entry, Answer]]) -> None:
    for entry, answer in answers:
        kept = {
            f"{name} (input)" if name in answer and name != "text" else name: cell for name, cell in entry.kept.items()
        }
        file.write(json.dumps(kept | answer, ensure_ascii=False) + "\n")
        file.flush()


def write_table(file: TextIO, answers: Iterable[tuple[Entry, Answer]]) -> None:
    """The input's own columns, then ours. A record gets a row for each of its strings."""
    writer, columns = None, []
    for entry, answer in answers:
        if writer is None:
            # A table's row already holds its text.
            columns = [*entry.kept, *([] if entry.is_table_row else ["text"])]
            writer = CsvWriter(
                file, [*(f"{name} (input)" if name in _RESULT_COLUMNS else name for name in columns), *_RESULT_COLUMNS]
            )
        for result in answer.get("results", [answer]) or [as_answer("", [])]:
            cells, matches = {"text": result["text"]} | entry.kept, result["matches"]
            found = (
                result["ror_ids"],
                (one["name"] for one in matches),
                filter(None, (one["code"] for one in matches)),
            )
            writer.write([*(cells.get(name, "") for name in columns), *map(" | ".join, found), result.get("error", "")])
