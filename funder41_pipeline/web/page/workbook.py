"""Take the filled-in workbook back, as `decide --file` does."""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from fastapi import APIRouter, UploadFile
from fastapi.responses import RedirectResponse

from funder41_pipeline.commands.deciding import Desk
from funder41_pipeline.commands.deciding_grants import GrantDesk
from funder41_pipeline.commands.decision_files import DecisionFile
from funder41_pipeline.commands.setting_up import safe_name
from funder41_pipeline.decisions.edits import alone
from funder41_pipeline.errors import InputError
from funder41_pipeline.records import counted
from funder41_pipeline.web.page.history import HistoryDependency
from funder41_pipeline.web.page.pages import Person, see
from funder41_pipeline.web.state import ServerDependency

router = APIRouter(include_in_schema=False)

LINES_SHOWN = 200


@router.post("/workbook")
def take_workbook(
    server: ServerDependency, history: HistoryDependency, by: Person, file: UploadFile
) -> RedirectResponse:
    home = server.home
    with server.browsing() as browser, TemporaryDirectory(dir=home.store) as folder, alone(home):
        path = Path(folder, safe_name(file.filename or ""))
        with path.open("wb") as copy:
            shutil.copyfileobj(file.file, copy)
        try:
            found = DecisionFile.read(path, Desk(home, server.funder_book, by), GrantDesk(home, browser.book, by))
            if found.needs_confirming:
                raise InputError(f"{path.name} is a list of matches, with guesses among them: give the workbook.")
        except InputError as error:
            history.say(f"Nothing is recorded. {str(error).replace(str(path), path.name)}")
            return see("/")
        count, recorded = len(found.on_funders) + len(found.on_grants), found.record()
    history.take(f"{counted(count, 'decision')} from {path.name}", "/", recorded)
    history.say(f"Decisions recorded: {count:,}. Rows not placed: {len(found.problems):,}.")
    history.say(
        *[f"Not placed: {problem}" for problem in found.problems][:LINES_SHOWN], *recorded.replaced[:LINES_SHOWN]
    )
    return see("/")
