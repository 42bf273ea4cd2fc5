"""A list of funders in the shape of sorted_funder_data.csv."""

import re
from pathlib import Path

from funder41_pipeline.errors import InputError
from funder41_pipeline.records import Funder, Problem, parse_openalex_id
from funder41_pipeline.sources.files.tables import read_table

# A whole number, perhaps with thousands grouped or a spreadsheet's zero decimals.
_COUNT = re.compile(r"(\d{1,3}(?:[,.'’\s]\d{3}){1,2}|\d{1,9})(?:[.,]0{1,2})?")


def read_funder_list(path: Path) -> tuple[list[Funder], list[Problem]]:
    funders: dict[str, Funder] = {}
    first_lines: dict[str, int] = {}
    problems = []
    for row in read_table(path, ["funder_name", "openalex_id"], optional=["count"]):
        openalex_id, count = (
            parse_openalex_id(row.cells["openalex_id"], "F"),
            _COUNT.fullmatch(row.cells["count"] or "0"),
        )
        problem = ""
        if row.problem:
            problem = f"left out because {row.problem}"
        elif not openalex_id:
            problem = f"left out because “{row.cells['openalex_id']}” is not an OpenAlex funder id such as F4320306076"
        elif openalex_id in funders:
            problem = f"left out because it repeats {openalex_id} of line {first_lines[openalex_id]}"
        else:
            works = int(re.sub(r"\D", "", count[1])) if count else 0
            funders[openalex_id] = Funder(openalex_id, " ".join(row.cells["funder_name"].split()), works)
            first_lines[openalex_id] = row.line
            if not count:
                problem = f"the count “{row.cells['count']}” is not a whole number, and is read as 0"
        if problem:
            problems.append(Problem(path.name, row.line, problem))
    if not funders:
        raise InputError(f"{path} has no rows with an OpenAlex funder id such as F4320306076: check the file.")
    return list(funders.values()), problems
