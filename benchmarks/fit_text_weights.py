"""Fit resources/text_weights.toml by logistic regression on two thirds of the labelled text sets.

python -m benchmarks.fit_text_weights SHARED
"""

import json

import numpy as np

from benchmarks.harness import TEXT_SETS, arguments, is_held_out, read_lines, ror_dump
from funder41_pipeline.matching.index import Index
from funder41_pipeline.matching.lineage import ancestor_ids
from funder41_pipeline.matching.text.clues import ANOTHER_BODY
from funder41_pipeline.matching.text.weighing import Kind, Weigher
from funder41_pipeline.sources import bundled
from funder41_pipeline.sources.crossref import read_crossref
from funder41_pipeline.sources.ror_dump import read_ror_dump
from funder41_pipeline.storage.index_cache import no_garbage_collection

HEADER = """\
# How much each clue counts for or against a mention, in log-odds; matching/text/clues.py finds the clues.
# Written by benchmarks/fit_text_weights.py. docs/resolve.md gives the method and credits the labelled sets.
"""
# Keeps a clue that is seldom seen near the weight it starts from.
RIDGE = 2.0
# The funder set has one funder a string and hardly an address, so it starts from the weights for affiliations.
PRIOR_RIDGE = 6.0
# That set was labelled through funder ids, so a free weight would rule out every body that has none.
FIXED = {"known funder": 2.0}


def examples(weighers, cases, kind):
    for weigher in weighers:
        for case in cases:
            right = {address[-9:] for address in case["ror_ids"]}
            labelled = filter(None, map(weigher.index.organizations.get, right))
            above = set().union(*(ancestor_ids(one, weigher.index) for one in labelled))
            for mention in weigher.mentions(weigher.scene(case["text"]), kind):
                if kind == Kind.FUNDER and ANOTHER_BODY in mention.clues:
                    # This set labels one funder a string however many it names, which would teach the wrong lesson.
                    continue
                if kind == Kind.FUNDER and mention.organization.id in above - right:
                    # It also labels a bare "NSF" with one of the NSF's divisions, which no reader could tell.
                    continue
                yield mention.clues, mention.organization.id in right


def fit(labelled, prior, ridge, fixed=()):
    clues = sorted({clue for found, _ in labelled for clue in found} | prior.keys())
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


def fit_all(weighers, data):
    def labelled(kind):
        sets = [name for name, its_kind in TEXT_SETS.items() if its_kind == kind]
        cases = [case for name in sets for case in read_lines(data / "text" / f"{name}.jsonl")]
        return list(examples(weighers, [case for case in cases if not is_held_out(case["text"])], kind))

    affiliation = fit(labelled(Kind.AFFILIATION), {}, RIDGE)
    fitted = {"affiliation": affiliation, "funder": fit(labelled(Kind.FUNDER), affiliation | FIXED, PRIOR_RIDGE, FIXED)}
    tables = (
        f"\n[{kind}]\n" + "".join(f"{json.dumps(clue)} = {weight}\n" for clue, weight in weights.items())
        for kind, weights in fitted.items()
    )
    (bundled.RESOURCES / "text_weights.toml").write_text(HEADER + "".join(tables), encoding="utf-8")
    return fitted


def main():
    data = arguments(__doc__).shared / "data"
    records, weighers = read_ror_dump(ror_dump(data)), []
    # With and without Crossref, so that one set of weights serves both.
    for crossref in ([], read_crossref(next(data.glob("crossref_registry_*")))):
        index = Index(bundled.normalizer())
        index.add_ror(records)
        index.add_crossref(crossref)
        weighers.append(Weigher(index, {}, bundled.region_codes()))
    fit_all(weighers, data)


if __name__ == "__main__":
    with no_garbage_collection():
        main()
