"""Run a labelled set of affiliations through the resolver, and score it."""

import re
import time
from pathlib import Path

from fastapi import APIRouter, HTTPException
from pydantic import BaseModel

from funder41_pipeline.records import Organization
from funder41_pipeline.sources.files.tables import Row, read_table
from funder41_pipeline.sources.net.downloads import download
from funder41_pipeline.sources.net.http import Patience, Service
from funder41_pipeline.storage.files import scratch_file
from funder41_pipeline.storage.settings import is_address
from funder41_pipeline.text.resolver import MAX_TEXT_LENGTH
from funder41_pipeline.text.weighing import Kind
from funder41_pipeline.web.api.entities import Entity, as_entity
from funder41_pipeline.web.api.openalex_ids import OpenAlexIdsDependency
from funder41_pipeline.web.state import Server, ServerDependency

router = APIRouter(tags=["Test sets"])

_COLUMNS = ("id", "dataset", "query", "ror_ids")
# The ids can be short or addresses, and listed in any way.
_ROR_ID = re.compile(r"\b0[a-z0-9]{6}\d\d\b")


class Outcome(BaseModel):
    correct: list[Entity]
    overmatched: list[Entity]
    undermatched: list[Entity]


class Case(BaseModel):
    id: str
    query: str
    expected_entities: list[Entity]
    is_passing: bool
    results: Outcome


class Performance(BaseModel):
    percentage_passing: float
    precision: float
    recall: float


class Timing(BaseModel):
    """In seconds."""

    total: float
    setup: float
    per_test: float


class Summary(BaseModel):
    total: int
    passing: int
    failing: int
    performance: Performance
    timing: Timing


class DatasetRun(BaseModel):
    meta: Summary
    results: list[Case]


@router.get("/tests/{dataset}")
def run_dataset(server: ServerDependency, openalex_ids: OpenAlexIdsDependency, dataset: str) -> DatasetRun:
    """Runs the dataset's rows of the CSV given as `serve --tests`, read afresh."""
    started = time.perf_counter()
    every_row = _read_rows(server)
    rows = [row.cells for row in every_row if row.cells["dataset"] == dataset]
    if not rows:
        known = ", ".join(sorted({row.cells["dataset"] for row in every_row})[:20])
        raise HTTPException(404, f"The test file has no dataset “{dataset}”; it has: {known}.")
    if unlabelled := [
        row for row in rows if re.search(r"\w", row["ror_ids"]) and not _ROR_ID.search(row["ror_ids"].lower())
    ]:
        raise HTTPException(422, f"Test {unlabelled[0]['id']} has something other than ROR ids under ror_ids.")
    resolver, ready = server.newest().resolver, time.perf_counter()
    labelled = [
        (
            cells,
            list(dict.fromkeys(_ROR_ID.findall(cells["ror_ids"].lower()))),
            [
                found.organization.id
                for found in resolver.answer(cells["query"][:MAX_TEXT_LENGTH], Kind.AFFILIATION).found
            ],
        )
        for cells in rows
    ]
    ids = openalex_ids.look_up(ror_id for _, wanted, given in labelled for ror_id in wanted + given)

    def entities(ror_ids: list[str]) -> list[Entity]:
        return [
            as_entity(resolver.index.organizations.get(ror_id) or Organization(ror_id, ""), ids.get(ror_id))
            for ror_id in ror_ids
        ]

    cases = [
        Case(
            id=cells["id"],
            query=cells["query"],
            expected_entities=entities(wanted),
            is_passing=set(wanted) == set(given),
            results=Outcome(
                correct=entities([ror_id for ror_id in given if ror_id in wanted]),
                overmatched=entities([ror_id for ror_id in given if ror_id not in wanted]),
                undermatched=entities([ror_id for ror_id in wanted if ror_id not in given]),
            ),
        )
        for cells, wanted, given in labelled
    ]
    ended = time.perf_counter()
    timing = Timing(total=ended - started, setup=ready - started, per_test=(ended - ready) / len(cases))
    return DatasetRun(meta=_summary(cases, timing), results=cases)


def _summary(cases: list[Case], timing: Timing) -> Summary:
    passing = sum(case.is_passing for case in cases)
    correct = sum(len(case.results.correct) for case in cases)
    given = correct + sum(len(case.results.overmatched) for case in cases)
    wanted = correct + sum(len(case.results.undermatched) for case in cases)
    performance = Performance(
        percentage_passing=100 * passing / len(cases), precision=correct / (given or 1), recall=correct / (wanted or 1)
    )
    return Summary(
        total=len(cases), passing=passing, failing=len(cases) - passing, performance=performance, timing=timing
    )


def _read_rows(server: Server) -> list[Row]:
    if not server.tests:
        raise HTTPException(404, "No test file is set: start the server with --tests FILE or --tests URL.")
    if not is_address(server.tests):
        return list(read_table(Path(server.tests), _COLUMNS))
    with (
        Service("The test file's server", patience=Patience(tries=4)) as service,
        scratch_file(server.home.scratch) as copy,
    ):
        download(service, server.tests, None, copy)
        return list(read_table(copy, _COLUMNS))
