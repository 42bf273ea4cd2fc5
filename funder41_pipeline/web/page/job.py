"""The first page: where the job stands and what to do next, with the run, the files and the import."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated
from urllib.parse import quote

from fastapi import APIRouter, Form, HTTPException
from fastapi.responses import JSONResponse, RedirectResponse, Response

from funder41_pipeline.awards.records import TO_LOAD
from funder41_pipeline.commands import importing
from funder41_pipeline.commands.deciding import Recorded
from funder41_pipeline.commands.summary import changed_id_lines
from funder41_pipeline.commands.unfinished import UnfinishedRun
from funder41_pipeline.decisions.edits import version_of
from funder41_pipeline.decisions.files import IMPORTS
from funder41_pipeline.decisions.notes import LONGEST_NAME, remember_name
from funder41_pipeline.errors import InputError
from funder41_pipeline.esploro.loaders import GRANTS_FILE, NEW_FUNDERS_FILE, UPDATES_FILE
from funder41_pipeline.links.records import READY, UNCERTAIN
from funder41_pipeline.outputs.files import WRITERS
from funder41_pipeline.pipeline.grants import exported_ids
from funder41_pipeline.queries.funder_summary import source_warnings
from funder41_pipeline.queries.standing import Standing, standing_of
from funder41_pipeline.queries.updates import grants_to_update
from funder41_pipeline.records import counted
from funder41_pipeline.storage.home import Home
from funder41_pipeline.storage.tables import Provenance
from funder41_pipeline.web.page.history import History, HistoryDependency
from funder41_pipeline.web.page.pages import NAME_COOKIE, IsLocal, Person, PostedForm, frame, render, run_status, see
from funder41_pipeline.web.page.setup import show_form
from funder41_pipeline.web.state import Server, ServerDependency

router = APIRouter(include_in_schema=False)

_A_YEAR = 365 * 24 * 3600
_MEDIA_TYPES = {
    "csv": "text/csv; charset=utf-8",
    "xml": "application/xml",
    "html": "text/html; charset=utf-8",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


@dataclass(frozen=True)
class Job(Standing):
    """With what only a page needs to choose the next step."""

    # The stand-in names that can be replaced.
    updates: int
    # The grants that wait on a funder of the queue.
    grants_waiting: int
    new_funders: int
    taken: list[importing.TakenFile]
    knows_address: bool
    is_unfinished: bool
    # OpenAlex's records of the awards could not all be fetched.
    lacks_titles: bool

    @property
    def next_action(self) -> str:
        """The first that is due. Funders on which no grant waits hold nothing up, so they come last."""
        due = {
            "go on": self.is_unfinished,
            "funders": self.grants_waiting,
            "grants": self.grants.to_look_over,
            "record": self.taken,
            "download": self.grants.by_state[TO_LOAD],
            "settle": self.links.by_state[UNCERTAIN],
            "link": self.links.by_state[READY],
            "connect": self.links.links and not self.links.is_asked,
            "suggested": self.suggestions,
            "updates": self.updates,
            "titles": self.lacks_titles,
            "new funders": self.new_funders,
            "other funders": self.queue,
        }
        return next((action for action, is_due in due.items() if is_due), "done")


@router.get("/")
def first_page(server: ServerDependency, history: HistoryDependency, is_local: IsLocal, person: Person) -> Response:
    home = server.home
    server.refresh()
    if not server.funder_book:
        if is_local and not (server.is_working or server.is_running_elsewhere):
            return show_form(server, history)
        return render("starting.html", **frame(server, history), **run_status(server))
    settings, matches = home.settings(), server.funders()
    queue = [funder for funder, match in matches.items() if match.needs_review]
    new_funders = home.output / NEW_FUNDERS_FILE
    with server.browsing():
        stored = home.read_copy.provenances()
        standing, status = standing_of(home.read_copy, settings), run_status(server)
        job = Job(
            **vars(standing),
            updates=sum(1 for _ in grants_to_update(home.read_copy)),
            grants_waiting=sum(server.loaded.waiting.get(funder, (0, 0))[0] for funder in queue),
            new_funders=new_funders.read_bytes().count(b"<unit>") if new_funders.exists() else 0,
            taken=importing.files_to_import(home),
            is_unfinished=bool(status["unfinished"]),
            lacks_titles=standing.grants.awaits_titles or bool(stored.get("award_records", Provenance()).warnings),
            knows_address=bool(settings.esploro),
        )
        changed_ids = list(changed_id_lines(home.read_copy)) if "changed_ids" in stored else []
        changes_version = version_of(*home.read_copy.read("changed_ids")) if changed_ids else ""
    return render(
        "job.html",
        **frame(server, history, matches),
        job=job,
        **status,
        person=person,
        changes_version=changes_version,
        stored=stored,
        warnings=source_warnings(stored),
        changed_ids=changed_ids,
        imports=_recorded_imports(home, IMPORTS.fingerprint(home)),
        is_sample=settings.is_sample,
        has_other_sources=settings.all_assets,
        unusable=[
            problem for name in ("award_lists", "funding_files") if name in stored for problem in stored[name].problems
        ],
        is_local=is_local,
        files=[name for name in WRITERS if (home.output / name).exists()],
    )


@router.post("/run")
def run(
    server: ServerDependency, history: HistoryDependency, is_local: IsLocal, afresh: Annotated[bool, Form()] = False
) -> RedirectResponse:
    """A run that did not finish is the one that goes on."""
    if (earlier := server.unfinished_run) is None:
        if not server.is_working:
            server.home.project_settings()
        earlier = UnfinishedRun([])
    server.begin_run(sorted({*earlier.switches, *["--refresh"] * afresh}), earlier.is_from_the_form and is_local)
    history.forget_steps()
    return see("/")


@router.post("/name")
def give_name(server: ServerDependency, is_local: IsLocal, name: Annotated[str, Form()] = "") -> RedirectResponse:
    response = see("/")
    if is_local:
        remember_name(server.home, name)
    else:
        response.set_cookie(NAME_COOKIE, quote(name[:LONGEST_NAME]), max_age=_A_YEAR, httponly=True)
    return response


@router.post("/changes/dealt-with")
def deal_with_changes(server: ServerDependency, history: HistoryDependency, form: PostedForm) -> RedirectResponse:
    with server.browsing():
        changes = server.home.read_copy.read("changed_ids")
    if changes and form.version not in (None, version_of(*changes)):
        history.say("Nothing is recorded, because the list of changes is no longer the one that you saw.")
    elif changes:
        recorded = Recorded([exported_ids.deal_with(server.home, changes)])
        history.take(f"{counted(len(changes), 'change')} dealt with", "/", recorded)
    return see("/")


@router.post("/stop")
def stop(server: ServerDependency) -> RedirectResponse:
    if (task := server.task) and task.is_alive():
        task.stop()
    return see("/" if task is None or task.kind == "run" else "/links")


@router.post("/rewrite")
def rewrite(server: ServerDependency) -> RedirectResponse:
    server.follower.request()
    return see("/")


@router.get("/progress")
def progress(server: ServerDependency) -> JSONResponse:
    """What the pages ask for each second, while something goes on behind them."""
    steps = bytes(render("steps.html", task=server.task).body).decode() if server.is_working else ""
    return JSONResponse({"is_working": server.is_working, "is_rewriting": server.follower.is_busy, "steps": steps})


@router.get("/files/{name}")
def download(server: ServerDependency, name: str) -> Response:
    path = server.home.output / name
    if name not in WRITERS or not path.is_file():
        raise HTTPException(404, f"There is no output file called “{name}”.")
    if name in (GRANTS_FILE, UPDATES_FILE):
        server.wait_for_files()
    else:
        server.follower.wait_for_files(seconds=60)
    # Read at once, since Windows lets no run replace a file that a slow download holds open.
    content = path.read_bytes()
    if name == GRANTS_FILE:
        importing.keep_taken_file(server.home, content)
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return Response(content, media_type=_MEDIA_TYPES[name.rpartition(".")[2]], headers=headers)


@router.post("/imported")
def record_import(server: ServerDependency, history: HistoryDependency, file: Annotated[str, Form()]) -> Response:
    taken = _taken_file(server, file)
    total = importing.record_import(server.home, taken.path).grants
    for earlier in importing.taken_files(server.home):
        if earlier.taken_at <= taken.taken_at:
            earlier.path.unlink()
    return _after_import(server, history, f"Recorded: {counted(total, 'grant')} imported into Esploro.")


@router.post("/imported/forget")
def forget_download(server: ServerDependency, file: Annotated[str, Form()]) -> RedirectResponse:
    _taken_file(server, file).path.unlink()
    return see("/")


@router.post("/imported/undo")
def take_import_back(
    server: ServerDependency, history: HistoryDependency, file: Annotated[str, Form()] = ""
) -> Response:
    try:
        taken = importing.take_import_back(server.home, file)
    except InputError as error:
        raise HTTPException(409, f"{error} Go back and reload.") from None
    return _after_import(server, history, f"Taken back: the import of {taken.description}.")


@lru_cache(maxsize=1)
def _recorded_imports(home: Home, content: str) -> list[importing.RecordedImport]:
    """`content` ties them to the state of a file that can take seconds to read."""
    return importing.recorded_imports(home)


def _after_import(server: Server, history: History, message: str) -> RedirectResponse:
    history.forget_steps()
    history.say(message)
    server.follower.request()
    server.follower.wait_for_files(seconds=20)
    return see("/")


def _taken_file(server: Server, name: str) -> importing.TakenFile:
    for taken in importing.taken_files(server.home):
        if taken.path.stem == name:
            return taken
    raise HTTPException(409, "That download has been recorded or forgotten already: go back and reload.")
