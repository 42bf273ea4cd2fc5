"""Fit resources/weights.toml by logistic regression, on the two thirds of each labelled set that are not held out.

python -m benchmarks.fit_weights SHARED [--parts names roles advice]
"""

import json
import sys

import numpy as np

from benchmarks.harness import (
    TEXT_SETS,
    arguments,
    funder41,
    is_held_out,
    list_run,
    load_matcher,
    python,
    read_lines,
    read_rows,
    ror_dump,
    workspace,
)
from funder41_pipeline.commands.resolving import new_resolver
from funder41_pipeline.funders import advice
from funder41_pipeline.funders.cascade import Matcher
from funder41_pipeline.funders.index import Index
from funder41_pipeline.funders.indexing import index_references
from funder41_pipeline.funders.lineage import ancestor_ids
from funder41_pipeline.pipeline.references.index import no_garbage_collection
from funder41_pipeline.sources.references import bundled
from funder41_pipeline.sources.references.crossref import read_crossref
from funder41_pipeline.sources.references.ror_dump import read_ror_dump
from funder41_pipeline.sources.references.rules import read_rules
from funder41_pipeline.storage.home import Home
from funder41_pipeline.text.clues import finder, roles
from funder41_pipeline.text.clues.others import ANOTHER_BODY
from funder41_pipeline.text.clues.roles import AWARD, PAYER
from funder41_pipeline.text.clues.wording import KNOWN_FUNDER
from funder41_pipeline.text.weighing import Kind

HEADER = """\
# How much each clue counts, in log-odds. text/clues/ declares and explains the clues to affiliations, funders' names,
# payers and awards, and funders/advice.py those to a guess and to a funder being rowless.
# Written by benchmarks/fit_weights.py. docs/reference/resolve.md and docs/benchmarks.md give methods and credits.
"""
LIGHT_RIDGE = 1.0
# Keeps a clue that is seldom seen near the weight it starts from.
RIDGE = 2.0
# The funder set has one funder a string and hardly an address, so it starts from the weights for affiliations.
PRIOR_RIDGE = 6.0
# That set was labelled through funder ids, so a free weight would rule out every body that has none.
FIXED = {KNOWN_FUNDER: 2.0}
DECLARED = dict.fromkeys(Kind, finder.MEANINGS) | roles.MEANINGS
DECLARED |= dict.fromkeys((advice.GUESS, advice.ROWLESS), advice.MEANINGS)


def examples(resolvers, cases, kind):
    for resolver in resolvers:
        weigher = resolver.weigher
        for case in cases:
            right = {address[-9:] for address in case["ror_ids"]}
            labelled = filter(None, map(weigher.index.organizations.get, right))
            above = set().union(*(ancestor_ids(body, weigher.index) for body in labelled))
            for mention in weigher.mentions(weigher.scene(resolver.repaired(case["text"])), kind):
                if kind == Kind.FUNDER and ANOTHER_BODY in mention.clues:
                    # This set labels one funder a string however many it names, which would teach the wrong lesson.
                    continue
                if kind == Kind.FUNDER and mention.organization.id in above - right:
                    # It also labels a bare "NSF" with one of the NSF's divisions, which no reader could tell.
                    continue
                yield mention.clues, mention.organization.id in right


def fit(clues, labelled, prior, ridge, fixed=()):
    """A weight for each of the declared clues. One that is never seen keeps its prior, or has none."""
    clues = sorted(clues)
    values = np.array([[found.get(clue, 0.0) for clue in clues] for found, _ in labelled])
    is_right = np.array([label for _, label in labelled], dtype=float)
    start = np.array([prior.get(clue, 0.0) for clue in clues])
    ridges = np.array([1e9 if clue in fixed else ridge for clue in clues])
    weights = np.zeros(len(clues))
    for _ in range(15):
        likelihood = 1 / (1 + np.exp(-values @ weights))
        slope = values.T @ (likelihood - is_right) + ridges * (weights - start)
        curvature = (values.T * (likelihood * (1 - likelihood))) @ values + np.diag(ridges)
        weights -= np.linalg.solve(curvature, slope)
    return dict(zip(clues, weights.round(2).tolist(), strict=True))


def new_resolvers(data):
    """Without and with Crossref, so that one set of weights serves both."""
    records = read_ror_dump(ror_dump(data))
    for crossref in ([], read_crossref(next(data.glob("crossref_registry_*")))):
        index = Index(bundled.normalizer(), [index_references(bundled.normalizer(), records, crossref)])
        yield new_resolver(Matcher(index, read_rules()))


def tuning_cases(path):
    return [case for case in read_lines(path) if not is_held_out(case["text"])]


def fit_names(data, weights):
    resolvers = list(new_resolvers(data))

    def labelled(kind):
        sets = [name for name, its_kind in TEXT_SETS.items() if its_kind == kind]
        cases = [case for name in sets for case in tuning_cases(data / "text" / f"{name}.jsonl")]
        return list(examples(resolvers, cases, kind))

    weights["affiliation"] = fit(finder.MEANINGS, labelled(Kind.AFFILIATION), {}, RIDGE)
    prior = weights["affiliation"] | FIXED
    weights["funder"] = fit(finder.MEANINGS, labelled(Kind.FUNDER), prior, PRIOR_RIDGE, FIXED)


def fit_roles(data, weights):
    from score_statements import are_alike

    *_, resolver = new_resolvers(data)
    # Whether a number follows a funder depends on the weights, so the second round sees the first's.
    for _ in range(2):
        labelled = {PAYER: [], AWARD: []}
        for case in tuning_cases(data / "statements/acknowledgements.jsonl"):
            names = [funder["name"] for funder in case["funders"]]
            numbers = [number for funder in case["funders"] for number in funder["awards"]]
            for part in (part for part in resolver.parts(resolver.repaired(case["text"])) if part.clues):
                if (piece := part.piece).number:
                    labelled[AWARD].append((part.clues, any(are_alike(piece.text, label, 0.3) for label in numbers)))
                else:
                    is_payer = any(are_alike(body.token, name, 0) for name in names for body in part.bodies)
                    labelled[PAYER].append((part.clues, is_payer))
        weights.update({kind: fit(roles.MEANINGS[kind], found, {}, LIGHT_RIDGE) for kind, found in labelled.items()})


def doubts(data, dump, home):
    """The clues of each tuning funder that needs review, with whether its guess is right and whether it lacks a row."""
    funder41(home.path, *list_run(data, "names_only"), "--ror-dump", dump)
    matcher, cases = (
        load_matcher(home),
        {case["openalex_id"]: case for case in read_rows(data / "names_only/expected.csv")},
    )
    for funder in home.database.read("parent_enrichment"):
        match, doubt = matcher.weigh(funder)
        if doubt and not is_held_out(funder.name):
            case = cases[funder.openalex_id]
            is_right = match.matched_funder_code in f"{case['right']}|{case['ancestors']}".split("|")
            yield doubt, advice.clues_of(doubt), is_right, case["has_row"] == "0"


def fit_advice(data, weights):
    with workspace() as folder:
        python(data.parent / "strangers.py", folder / "strangers.json")
        found = list(doubts(data, folder / "strangers.json", Home(folder / "home")))
        # That dump leaves few funders that ROR knows and the registry lacks, so the whole one adds them.
        found += [case for case in doubts(data, ror_dump(data), Home(folder / "home")) if case[0].is_in_ror]
    guesses = [(clues, is_right) for doubt, clues, is_right, _ in found if doubt.has_guess]
    rowless = [(clues, is_rowless) for _, clues, _, is_rowless in found]
    weights[advice.GUESS] = fit(advice.MEANINGS, guesses, {}, LIGHT_RIDGE)
    weights[advice.ROWLESS] = fit(advice.MEANINGS, rowless, {}, LIGHT_RIDGE)


def main():
    parts = {"names": fit_names, "roles": fit_roles, "advice": fit_advice}
    options = arguments(__doc__, parts=list(parts))
    sys.path.append(str(options.shared))
    # The resolvers read this same mapping, so each part is fitted over the parts before it.
    weights = bundled.weights()
    for question, clues in DECLARED.items():
        weights[question] = {clue: weights[question].get(clue, 0.0) for clue in sorted(clues)}
    for name in options.parts:
        parts[name](options.shared / "data", weights)
    tables = (
        f"\n[{kind}]\n"
        + "".join(f"{json.dumps(clue, ensure_ascii=False)} = {weight}\n" for clue, weight in table.items())
        for kind, table in weights.items()
    )
    (bundled.RESOURCES / "weights.toml").write_text(HEADER + "".join(tables), encoding="utf-8")


if __name__ == "__main__":
    with no_garbage_collection():
        main()
