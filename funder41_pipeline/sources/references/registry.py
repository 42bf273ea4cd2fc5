"""Esploro's registry of external organizations, from its exported files."""

import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from msgspec import Struct

from funder41_pipeline.errors import InputError
from funder41_pipeline.records import Problem, RegistryRow
from funder41_pipeline.sources.files.tables import read_table
from funder41_pipeline.sources.references import bundled

# A bracket, which may hold brackets of its own, at the end of a name or before its acronym.
_PLACE = re.compile(r"\s\(((?:[^()]|\([^()]*\))+)\)(?=\s+[-–]\s|\s*-?$)")
# Excel's plain CSV writes "?" for a letter outside its code page. A real name seldom has one inside a word.
_LOST_LETTER = re.compile(r"[?\ufffd](?:[^\W_]|[?)])")
_MOST_ODD_CODES = 0.0001
_CODE_PLACES = re.compile(r"(?:_+\((?:[^()]|\([^()]*\))*\)){1,2}$")


class Registry(Struct):
    rows: list[RegistryRow]
    problems: list[Problem]
    rows_by_file: dict[str, int]


def read_registry(paths: Sequence[Path]) -> Registry:
    rows: dict[str, RegistryRow] = {}
    seen_at: dict[str, tuple[str, int]] = {}
    problems, rows_by_file = [], {}
    for path in paths:
        usable, garbled = 0, []
        for line in read_table(path, ["Code", "Name"]):
            code, name = line.cells["Code"], " ".join(line.cells["Name"].split())
            if line.problem or not code or not name:
                reason = line.problem or f"it has no {'name' if code else 'code'}"
                problems.append(Problem(path.name, line.line, f"left out because {reason}"))
                continue
            if code.startswith("41___") and _LOST_LETTER.search(code):
                garbled.append((line.line, code))
            usable += 1
            row = parse_row(code, name)
            if code in rows:
                # Which of the two stays must not depend on their order.
                rows[code] = min(row, rows[code], key=lambda row: (not row.country, row.registry_name))
                where = "{}, line {}".format(*seen_at[code])
                problem = f"repeats the code {code} of {where}; “{rows[code].registry_name}” is kept"
                problems.append(Problem(path.name, line.line, problem))
                continue
            rows[code], seen_at[code] = row, (path.name, line.line)
            if code.startswith("41___") and not row.country:
                problems.append(
                    Problem(path.name, line.line, f"no country found in “{name}”; it matches by name alone")
                )
        if len(garbled) > _MOST_ODD_CODES * usable:
            raise InputError(
                f"{path} has “?” for letters that its encoding lacks, so {len(garbled):,} of its codes would be wrong "
                f"(line {garbled[0][0]}: {garbled[0][1]}): save it from the original as CSV UTF-8 or xlsx."
            )
        problems += [Problem(path.name, at, f"the code {code} may have lost a letter") for at, code in garbled]
        if not usable:
            raise InputError(f"{path} has no rows with both a code and a name: export the registry again.")
        rows_by_file[str(path)] = usable
    return Registry(sorted(rows.values(), key=lambda row: row.code), problems, rows_by_file)


def parse_row(code: str, registry_name: str) -> RegistryRow:
    """Split `Name (Country, City) - ACRONYM`. Names and acronyms hold brackets too, so the country decides."""
    row = RegistryRow(code, registry_name, registry_name)
    own = None
    for bracket in _PLACE.finditer(registry_name):
        # An acronym can end in a country, as "HBM (UK)" does, but the row's own is written in full.
        if (place := _place(bracket[1])) and (not own or len(bracket[1]) > 3 or len(own[1]) <= 3):
            own, (row.country, row.city) = bracket, place
    if own:
        row.name = without_country(registry_name[: own.start()].strip(), row.country)
        row.acronym = registry_name[own.end() :].strip().lstrip("-–").strip()
    row.former_name = _former_name(row)
    return row


def without_country(name: str, country: str) -> str:
    """ROR tells a company's branches apart as "Google (Ireland)"; the bracket is no part of the name."""
    if not name.endswith(")"):
        return name
    head, _, bracket = name[:-1].rpartition(" (")
    return head if head and _place(bracket) == (country, "") else name


@cache
def _place(text: str) -> tuple[str, str] | None:
    parts, normalizer = text.split(","), bundled.normalizer()
    # Longest first: the name of a country can hold commas.
    for length in range(len(parts), 0, -1):
        if country := normalizer.country_called(normalizer.words(",".join(parts[:length]))):
            return country, ",".join(parts[length:]).strip()
    return None


def _former_name(row: RegistryRow) -> str:
    """A central code spells the name that the organization had when the code was made."""
    if not row.code.startswith("41___"):
        return ""
    coded, current = row.code.removeprefix("41___"), row.name.upper().replace(" ", "_")
    if coded == current or coded.startswith(current + "_("):
        return ""
    return " ".join(_CODE_PLACES.sub("", coded).replace("_", " ").split()).title()
