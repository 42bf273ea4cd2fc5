"""The set-up form, for an empty home and for each term's fresh exports."""

import threading
from collections.abc import Sequence
from typing import Annotated

from fastapi import APIRouter, Depends, Form, HTTPException, Request
from fastapi.responses import HTMLResponse, RedirectResponse, Response
from starlette.datastructures import FormData, UploadFile

from funder41_pipeline.commands.configuring import FILE_CHECKS
from funder41_pipeline.commands.doctor import Diagnosis
from funder41_pipeline.commands.setting_up import Answers, SetUp, Upload, own_settings
from funder41_pipeline.errors import InputError
from funder41_pipeline.esploro.access import REGIONS, esploro_address
from funder41_pipeline.records import GrantsToLoad
from funder41_pipeline.web.guard import MAX_UPLOAD_MEGABYTES
from funder41_pipeline.web.page.history import History, HistoryDependency
from funder41_pipeline.web.page.pages import frame, only_locally, render, run_status, see
from funder41_pipeline.web.state import Server, ServerDependency

router = APIRouter(include_in_schema=False, dependencies=[Depends(only_locally)])

# The address that the home or the server has already. The form can name no other but a region's.
_AS_IT_IS = "as it is"
_setting_up = threading.Lock()


async def _form(request: Request) -> FormData:
    return await request.form()


@router.get("/setup")
def show_form(server: ServerDependency, history: HistoryDependency) -> HTMLResponse:
    return _form_page(server, history, SetUp.open(server.home, server.sources))


@router.post("/setup")
def set_up(
    server: ServerDependency,
    history: HistoryDependency,
    form: Annotated[FormData, Depends(_form)],
    load_grants: Annotated[GrantsToLoad, Form()] = "titled",
) -> Response:
    text = {name: value for name, value in form.items() if isinstance(value, str)}
    # A second click waits, and then finds the first one's run.
    with _setting_up:
        setup = SetUp.open(server.home, server.sources)
        if server.is_working:
            history.say("Nothing was taken, because a run is going. What you typed is below: choose any files again.")
            return _form_page(server, history, setup, text)
        return _take(server, history, setup, form, text, load_grants)


def _take(
    server: Server, history: History, setup: SetUp, form: FormData, text: dict[str, str], load_grants: GrantsToLoad
) -> Response:
    address = _address(text.get("region", _AS_IT_IS), setup)
    _paste_keys(server, setup, text, address)
    answers = Answers(
        institution=text.get("chosen") or text.get("institution", ""),
        first_year=text.get("first_year", setup.year_range[0]),
        last_year=text.get("last_year", setup.year_range[1]),
        include_units="include_units" in text,
        load_grants=load_grants,
        esploro=address,
        central=_uploads(form.getlist("central")),
        local=_uploads(form.getlist("local")),
        others={kind: _uploads(form.getlist(kind)) for kind in FILE_CHECKS},
        all_assets="all_assets" in text,
        removed=[kind for kind in ("local", *FILE_CHECKS) if f"remove_{kind}" in text],
        accept_smaller_registry="accept_smaller" in text,
    )
    if text.get("version", setup.version) != setup.version:
        setup.findings.append(Diagnosis("Version", "FAIL", "The set-up has changed since this form was shown."))
    setup.take(answers, server.sources)
    if text.get("action") == "check" or not setup.can_run:
        return _form_page(server, history, setup, text)
    accepting = ["--accept-smaller-registry"] * answers.accept_smaller_registry
    accepting += ["--accept-smaller-export"] * ("accept_export" in text)
    server.begin_run(accepting, is_from_the_form=True)
    history.forget_steps()
    notes = (finding for finding in setup.findings if finding.subject in ("Held grants", "held twice", "Esploro"))
    history.say(*(finding.detail for finding in notes if finding.status == "note"))
    return see("/")


@router.post("/sample")
def try_sample(server: ServerDependency) -> RedirectResponse:
    server.begin_run(["--sample"])
    return see("/")


@router.post("/sample/sources")
def add_sample_sources(server: ServerDependency) -> RedirectResponse:
    if server.home.settings().is_sample:
        files = (f"--{kind}={server.home.sample / kind}.csv" for kind in ("awards", "funding"))
        server.begin_run(["--sample", "--all-assets", *files])
    return see("/")


def _address(region: str, setup: SetUp) -> str:
    if region not in (*REGIONS, "none", _AS_IT_IS):
        raise HTTPException(422, "That is none of Esploro's regions: go back and choose one.")
    return setup.draft.esploro if region == _AS_IT_IS else esploro_address(region)


def _paste_keys(server: Server, setup: SetUp, text: dict[str, str], address: str) -> None:
    for service in ("openalex", "esploro"):
        if f"clear_{service}_key" in text:
            server.keys.forget(service)
    try:
        server.keys.paste_openalex(text.get("openalex_key", ""))
    except InputError as error:
        setup.findings.append(Diagnosis("OpenAlex key", "FAIL", str(error)))
    try:
        if not address and text.get("esploro_key"):
            raise InputError("Choose Esploro's region too, and paste the key again.")
        server.keys.paste_esploro(text.get("esploro_key", ""), address)
    except InputError as error:
        setup.findings.append(Diagnosis("Esploro", "FAIL", str(error)))


def _uploads(parts: Sequence[UploadFile | str]) -> list[Upload]:
    """Text in place of a file is passed over, and never taken for a path."""
    return [Upload(part.filename, part.file) for part in parts if isinstance(part, UploadFile) and part.filename]


def _form_page(server: Server, history: History, setup: SetUp, typed: dict[str, str] | None = None) -> HTMLResponse:
    address, settings = setup.draft.esploro, server.home.settings()
    regions = {"none": "Not now: I will only import grants", **REGIONS}
    region = next((region for region in regions if esploro_address(region) == address), _AS_IT_IS)
    findings = {finding.subject: finding for finding in setup.findings}
    refused = {subject for subject, finding in findings.items() if finding.status == "FAIL"}
    typed = typed or {}
    if typed and server.is_working:
        refused = {"Institution", "Years"}
    return render(
        "setup.html",
        **frame(server, history),
        setup=setup,
        institution=typed.get("institution", "") if "Institution" in refused else setup.institution_names,
        years=(typed.get("first_year"), typed.get("last_year")) if "Years" in refused else setup.year_range,
        findings=findings,
        regions=regions | ({_AS_IT_IS: address} if region == _AS_IT_IS else {}),
        region=region,
        has_openalex_key=server.keys.has_openalex,
        has_esploro_key=bool(address) and server.keys.has_esploro(address),
        may_try_sample=not (server.funder_book or own_settings(server.home).has_subject),
        own=own_settings(server.home),
        is_sample=settings.is_sample,
        upload_limit=MAX_UPLOAD_MEGABYTES,
        **run_status(server),
    )
