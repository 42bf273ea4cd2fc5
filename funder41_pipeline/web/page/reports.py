"""Answers for the research office, to read and to download."""

import io
from dataclasses import asdict, dataclass
from typing import Annotated

from fastapi import APIRouter, Depends
from fastapi.responses import HTMLResponse, Response

from funder41_pipeline.queries import reports
from funder41_pipeline.queries.browsing import Browser
from funder41_pipeline.storage.csv_files import write_rows
from funder41_pipeline.web.page.history import HistoryDependency
from funder41_pipeline.web.page.pages import frame, render
from funder41_pipeline.web.state import Server, ServerDependency

router = APIRouter(include_in_schema=False)

FUNDERS_SHOWN, ARTICLES_SHOWN = 100, 200


@dataclass(frozen=True)
class Subject:
    """Whose articles are asked for, as typed."""

    grant: str = ""
    funder: str = ""
    investigator: str = ""


Asked = Annotated[Subject, Depends()]


@router.get("/reports")
def show_reports(server: ServerDependency, history: HistoryDependency, subject: Asked) -> HTMLResponse:
    with server.browsing() as browser:
        database = server.home.read_copy
        funders, (missing, missing_by_funder) = (
            reports.funders_by_year(database, FUNDERS_SHOWN),
            reports.missing_by_funder(database),
        )
        articles = _articles(server, browser, subject) if subject != Subject() else None
    return render(
        "reports.html",
        **frame(server, history),
        asked=asdict(subject),
        articles=articles,
        most=ARTICLES_SHOWN,
        funders=funders,
        years=sorted({year for funder in funders for year in funder.works}),
        missing=missing,
        missing_by_funder=missing_by_funder[:FUNDERS_SHOWN],
    )


@router.get("/reports/articles.csv")
def download_articles(server: ServerDependency, subject: Asked) -> Response:
    with server.browsing() as browser:
        write_rows(text := io.StringIO(), [reports.ARTICLE_COLUMNS, *_articles(server, browser, subject)])
    return _download(text.getvalue(), "articles_of_grants.csv", "text/csv")


@router.get("/reports/missing.txt")
def download_missing(server: ServerDependency, funder: str = "") -> Response:
    with server.browsing():
        dois = reports.missing_dois(server.home.read_copy, funder)
    return _download("".join(f"{doi}\n" for doi in dois), "dois_to_import.txt", "text/plain")


def _articles(server: Server, browser: Browser, subject: Subject) -> list[tuple[object, ...]]:
    """What is not found stays as it was typed, and so fits nothing."""
    grant, funder = subject.grant.strip(), subject.funder.strip()
    grants, rows = browser.book.with_number(grant) if grant else [], server.loaded.rows.meant(funder) if funder else []
    select = reports.articles_of(
        grants[0].grant_id if grants else grant, rows[0].code if len(rows) == 1 else funder, subject.investigator
    )
    return server.home.read_copy.query(select.sql, select.parameters)


def _download(text: str, name: str, kind: str) -> Response:
    return Response(
        text, media_type=f"{kind}; charset=utf-8", headers={"Content-Disposition": f'attachment; filename="{name}"'}
    )
