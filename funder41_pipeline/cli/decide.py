"""`decide`: record, import or take back decisions, and rewrite the outputs."""

import logging
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from funder41_pipeline.cli.options import HomeOption
from funder41_pipeline.errors import InputError
from funder41_pipeline.records import Decision, Match, means_none, parse_openalex_id

if TYPE_CHECKING:
    from funder41_pipeline.review.published import Published
    from funder41_pipeline.storage.home import Home

log = logging.getLogger(__name__)

USAGE = "Give a funder's id with a code or none, or its id with --undo, or --file alone."


def decide(
    funder_id: Annotated[str, typer.Argument(help="An OpenAlex id, such as F4320306076.", show_default=False)] = "",
    code: Annotated[str, typer.Argument(help="A code in the registry, or none.", show_default=False)] = "",
    note: Annotated[str, typer.Option(help="Why, for whoever reads it later.", show_default=False)] = "",
    undo: Annotated[bool, typer.Option("--undo", help="Take the decision on this funder back.")] = False,
    file: Annotated[
        Path | None,
        typer.Option(help="Import decisions, a filled-in results.xlsx, or a corrected final_match_output.csv."),
    ] = None,
    home: HomeOption = None,
) -> None:
    """Record which row a funder has, or that it has none. Decisions outlive every rerun."""
    from funder41_pipeline.review.published import Published
    from funder41_pipeline.storage.home import Home

    if (bool(funder_id), bool(code), undo, bool(file)) not in _VALID_USES:
        raise InputError(USAGE)
    place = Home.open(home)
    place.project_settings()
    published = Published(place)
    if file:
        is_changed = _import(place, published, file)
    else:
        is_changed = _undo(place, published, funder_id) if undo else _record(place, published, funder_id, code, note)
    if is_changed:
        apply_decisions(place.path)
        print(f"Files: {place.output}")


_VALID_USES = {(True, True, False, False), (True, False, True, False), (False, False, False, True)}


def apply_decisions(home: HomeOption = None) -> None:
    from funder41_pipeline.orchestration import launch
    from funder41_pipeline.storage.home import Home

    launch.apply_decisions(Home.open(home))


def _openalex_id(given: str, published: "Published") -> str:
    """A name serves too, where only one funder has it."""
    named = [one.openalex_id for one in published.funders.values() if one.name.casefold() == given.strip().casefold()]
    return parse_openalex_id(given, "F") or (named[0] if len(named) == 1 else "")


def _record(home: "Home", published: "Published", funder_id: str, code: str, note: str) -> bool:
    from funder41_pipeline.review.decisions import change_decisions, new_decision
    from funder41_pipeline.review.lookup import nearest_rows

    funder = published.funder(_openalex_id(funder_id, published))
    if funder is None:
        raise InputError(f"This home has no funder with the id “{funder_id}”: take the openalex_id from matches.csv.")
    row = published.index.rows.get(code.strip())
    if row is None and not means_none(code):
        nearest = "".join(f"\n  {one.code}  {one.registry_name}" for one in nearest_rows(code, published.index))
        raise InputError(
            f"The registry has no code “{code}”: give one exactly as it is there. The nearest are:{nearest}"
        )
    decision = new_decision(funder, row, note)
    if row is None and (match := published.matches({funder.openalex_id: decision})[funder.openalex_id]).is_confident:
        raise InputError(
            f"{funder.name} has a row under its own id, {match.matched_funder_code}: keep it, or give a code."
        )
    change_decisions(home, record=[decision])
    print(f"Recorded: {funder.name} {f'is {row.registry_name}' if row else 'has no row'}")
    return True


def _undo(home: "Home", published: "Published", funder_id: str) -> bool:
    from funder41_pipeline.matching.decided import decision_on
    from funder41_pipeline.review.decisions import change_decisions, read_decisions

    openalex_id, decisions = _openalex_id(funder_id, published), read_decisions(home)
    funder = published.funder(openalex_id)
    decision = decisions.get(openalex_id) or (decision_on(funder, decisions) if funder else None)
    if decision is None:
        raise InputError(f"There is no decision on “{funder_id}” to take back: see {home.decisions_file}.")
    change_decisions(home, remove=[decision.openalex_id])
    print(f"Taken back: {decision.code} for {decision.funder_name or decision.openalex_id}")
    return True


def _import(home: "Home", published: "Published", path: Path) -> bool:
    from funder41_pipeline.review.decisions import change_decisions, read_decisions
    from funder41_pipeline.review.imports import disagrees, read_import

    imported = read_import(path, published)
    for problem in imported.problems:
        log.warning("Not placed: %s", problem)
    if not imported.decisions:
        raise InputError(f"{path} has no row that could be placed, so nothing is recorded.")
    recorded = 0
    if imported.needs_confirming:
        ours = published.matches(read_decisions(home))
        disputed = [decision for decision in imported.decisions if disagrees(decision, ours[decision.openalex_id])]
        print(f"Of {len(imported.decisions):,} funders in the file, it disagrees on {len(disputed):,}.")
        is_asking = True
        for decision in disputed:
            _show_dispute(decision, ours[decision.openalex_id])
            answer = _ask() if is_asking else "q"
            is_asking = answer != "q"
            if answer == "y":
                # One at a time, so that stopping halfway loses nothing.
                change_decisions(home, record=[decision])
                recorded += 1
        if disputed and not recorded:
            print("\nNothing was confirmed: a disagreement is recorded only when you answer y.")
    else:
        change_decisions(home, record=imported.decisions)
        recorded = len(imported.decisions)
    print(f"Decisions recorded: {recorded:,}. Rows not placed: {len(imported.problems):,}.")
    return bool(recorded)


def _show_dispute(decision: Decision, match: Match) -> None:
    print(f"\n{match.unique_funder} ({match.openalex_id}, works: {match.works:,})")
    print(f"  The file: {decision.registry_name or 'no row'}  [{decision.code}]")
    print(f"  We:       {match.matched_funder}  [{match.matched_funder_code}]")
    print(f"            {match.matched_object}: {match.reason}", flush=True)


def _ask() -> str:
    """y, n, or q to stop asking. With nobody there to answer, the rest is shown and nothing is recorded."""
    print("  Record the file's answer? [y]es, [N]o, [q]uit asking: ", end="", file=sys.stderr, flush=True)
    line = sys.stdin.readline()
    if not line:
        print(file=sys.stderr)
    return {"yes": "y", "quit": "q"}.get(line.strip().lower(), line.strip().lower()) if line else "q"
