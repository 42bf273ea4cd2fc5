"""Linking from the page: the plan, a confirmation, and then the very command that a person would type."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Form, HTTPException, Query
from fastapi.responses import HTMLResponse, RedirectResponse

from funder41_pipeline.errors import InputError
from funder41_pipeline.esploro.access import Access
from funder41_pipeline.esploro.ledger import LEDGER, Ledger
from funder41_pipeline.links.records import LINK_STATES, READY, Asset, AssetGrant
from funder41_pipeline.queries.link_summary import LINKS_A_PAGE, count_links, links_in, ready_on_first, still_showing
from funder41_pipeline.storage.files import fingerprint
from funder41_pipeline.storage.home import Home
from funder41_pipeline.web.page.history import HistoryDependency
from funder41_pipeline.web.page.pages import IsLocal, frame, only_locally, render, see
from funder41_pipeline.web.state import Server, ServerDependency

router = APIRouter(include_in_schema=False)
_LOCAL = [Depends(only_locally)]

TRIAL_ASSETS = 5
Action = Literal["trial", "all", "undo"]


@dataclass(frozen=True)
class Proposal:
    """What a person is asked to agree to."""

    action: Action
    links: int
    assets: int
    access: Access

    @property
    def seal(self) -> str:
        return fingerprint(self.action, self.links, self.assets, self.access.address, self.access.account)


@router.get("/links")
def show_links(
    server: ServerDependency,
    history: HistoryDependency,
    is_local: IsLocal,
    state: str = READY,
    page: Annotated[int, Query(ge=1, le=10**6)] = 1,
) -> HTMLResponse:
    home, state = server.home, state if state in LINK_STATES else READY
    access = Access.to(home.settings().esploro)
    has_key = bool(access.address) and server.keys.has_esploro(access.address)
    with server.browsing():
        reading = home.read_copy.provenances().get("esploro_assets")
        return render(
            "links.html",
            **frame(server, history),
            access=access,
            has_key=has_key,
            is_local=is_local,
            reading=reading if reading and reading.scope else None,
            is_planned=_is_planned(server, access),
            counts=count_links(home.read_copy),
            state=state,
            page=page,
            page_size=LINKS_A_PAGE,
            rows=links_in(home.read_copy, state, page),
            made=_made_last(server, access) if has_key else [],
            task=server.task if server.task and server.task.kind != "run" else None,
            trial_assets=TRIAL_ASSETS,
        )


@router.post("/links/read", dependencies=_LOCAL)
def read_again(server: ServerDependency, esploro_key: Annotated[str, Form()] = "") -> RedirectResponse:
    address = server.home.settings().esploro
    try:
        server.keys.paste_esploro(esploro_key, address)
    except InputError as error:
        raise HTTPException(422, str(error)) from None
    server.begin("read", ["link"], address)
    return see("/links")


@router.get("/links/confirm", dependencies=_LOCAL)
def confirm(server: ServerDependency, history: HistoryDependency, action: Action) -> HTMLResponse:
    return render("confirm.html", proposal=_proposal(server, action), **frame(server, history))


@router.post("/links/apply", dependencies=_LOCAL)
def apply(
    server: ServerDependency,
    history: HistoryDependency,
    action: Annotated[Action, Form()],
    seal: Annotated[str, Form()],
) -> RedirectResponse:
    proposal = _proposal(server, action)
    if proposal.seal != seal:
        raise HTTPException(409, "Nothing was sent, because the plan has changed since you saw it: look at it again.")
    # Esploro may have more assets by now, which nobody has agreed to.
    options = ["--undo"] if action == "undo" else [f"--limit={proposal.assets}"]
    server.begin("undo" if action == "undo" else "link", ["link", "--apply", *options], proposal.access.address)
    history.forget_steps()
    return see("/links")


def _proposal(server: Server, action: Action) -> Proposal:
    access = Access.to(server.home.settings().esploro)
    if not (access.address and server.keys.has_esploro(access.address)):
        raise HTTPException(409, "There is no key for Esploro yet: paste it on the page Links.")
    server.wait_for_files()
    with server.browsing():
        if action == "undo":
            made = _made_last(server, access)
            links, assets = sum(len(asset.grants) for asset in made), len(made)
        else:
            limit = TRIAL_ASSETS if action == "trial" else None
            links, assets = ready_on_first(server.home.read_copy, limit) if _is_planned(server, access) else (0, 0)
    if not links:
        raise HTTPException(409, f"There is nothing to {'undo' if action == 'undo' else 'link'}: see the page Links.")
    return Proposal(action, links, assets, access)


def _made_last(server: Server, access: Access) -> list[Asset]:
    home = server.home
    return still_showing(home.read_copy, _to_undo(home, access.account, LEDGER.fingerprint(home)))


@lru_cache(maxsize=1)
def _to_undo(home: Home, account: str, content: str) -> dict[str, list[AssetGrant]]:
    """`content` ties it to the state of a ledger that can take seconds to read."""
    return Ledger(home, account).to_undo()


def _is_planned(server: Server, access: Access) -> bool:
    """Whether the published links were read with this key."""
    plan = server.home.read_copy.provenances().get("links")
    return plan is not None and bool(plan.scope) and (plan.label, plan.scope) == (access.place, access.account)
