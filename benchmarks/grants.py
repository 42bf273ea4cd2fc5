"""Accuracy of grants, by the real commands and the shared scorers.

python -m benchmarks.grants SHARED [--parts brandeis elsewhere own-lists agreement requests]
"""

import json
import os
import shutil
from collections import Counter, defaultdict

import httpx

from benchmarks.harness import (
    HARVEST,
    arguments,
    funder41,
    is_held_out,
    load_matcher,
    offline_sources,
    python,
    read_lines,
    read_part,
    read_rows,
    stand_in,
    workspace,
    write_part,
)
from funder41_pipeline.awards.attribution.attributor import Attributor
from funder41_pipeline.awards.attribution.judge import Judge
from funder41_pipeline.awards.numbers.formats import squash
from funder41_pipeline.awards.numbers.reader import Reader
from funder41_pipeline.awards.records import MOVED, OK
from funder41_pipeline.sources.openalex.records import short_id
from funder41_pipeline.sources.references.rules import read_formats
from funder41_pipeline.storage.home import Home


def run(shared, home, snapshot, *options):
    funder41(home, *HARVEST, *offline_sources(shared / "data"), "--openalex", snapshot, *options)
    return home / "output"


def write_lines(path, records):
    path.write_text("".join(json.dumps(record) + "\n" for record in records), encoding="utf-8")
    return path


def print_scores(name, scorer, labels, results, group_of):
    """A third of the groups, then all. No group is on both sides."""
    third = [case for case in read_lines(labels) if is_held_out(group_of(case))]
    for label, path in (("a third", write_lines(results.with_name("third.jsonl"), third)), ("all", labels)):
        print(f"{name}, {label}, {len(read_lines(path)):,} strings: {python(scorer, path, results).figures}")


def print_rules(scorer, labels, results, home):
    """The labelled strings by the rule that decided them. One that works settle differently counts under each rule."""
    shown = (line.split("\t") for line in python(scorer, labels, results, "--show").output.splitlines())
    faults = {(line[2], line[3]): line[0] for line in shown if line[0] in ("WRONG", "MISSED", "LOST")}
    rules, tally = defaultdict(set), defaultdict(Counter)
    for funder_id, cell, rule in home.database.query("SELECT openalex_id, award_number, rule FROM listed_attributions"):
        rules[funder_id, squash(cell)].add(rule)
    for case in read_lines(labels):
        for rule in rules[case["openalex_id"], squash(case["award_number"])]:
            tally[rule][faults.get((case["funder_name"], case["award_number"]), "RIGHT")] += 1
    print(f"  {'rule':20}{'right':>8}{'wrong':>8}{'missed':>8}")
    for rule, counts in sorted(tally.items()):
        print(f"  {rule:20}{counts['RIGHT']:8,}{counts['WRONG']:8,}{counts['MISSED'] + counts['LOST']:8,}")


def grant_of(case):
    return case["grants"][0]["key"] if case["grants"] else case["award_number"]


def funder_of(case):
    return case["funder_name"]


def brandeis(shared, folder):
    output = run(shared, folder / "home", shared / "data/brandeis/openalex")
    scorer, labels = shared / "score_grants.py", shared / "data/awards/expected.jsonl"
    print_scores("Brandeis", scorer, labels, output / "work_grants.csv", grant_of)
    print_rules(scorer, labels, output / "work_grants.csv", Home(folder / "home"))


def other_works(shared, folder, name="elsewhere"):
    output = run(shared, folder / "home", shared / "data" / name / "openalex", "--years", "2020")
    scorer, labels = shared / "score_unseen.py", shared / "data" / name / "expected.jsonl"
    print_scores(name, scorer, labels, output, funder_of)
    print_rules(scorer, labels, output, Home(folder / "home"))


def own_lists(shared, folder):
    other_works(shared, folder, "own_lists")
    tally = as_if_unknown(shared / "data/own_lists", Home(folder / "home"))
    print(f"own_lists, each funder's formats taken away: {tally[MOVED]} wrong, {tally[OK] / tally.total():.4f} kept")


def as_if_unknown(data, home):
    """The statuses of each funder's ids, judged one work at a time, if no format of it or a relative were known."""
    matcher, matches, formats = load_matcher(home), home.database.read("matches"), read_formats()
    funder_with, tally = Judge(Reader(formats), matcher, matches).issuers.funder, Counter()
    works = defaultdict(list)
    for work in read_part(next(data.glob("openalex/data/jsonl/works/*/*"))):
        works[short_id(work["awards"][0]["funder_id"])].append(work)
    for funder_id, its_works in works.items():
        funder = funder_with(funder_id)
        others = [form for form in formats if not (funder.uses(form) or funder.is_related(funder_with(form.issuer)))]
        judge = Judge(Reader(others), matcher, matches)
        attributor, lister = Attributor(judge), judge.issuers.funder(funder_id)
        for work in its_works:
            numbers = [(lister, number) for number in judge.reader.read(work["awards"][0]["funder_award_id"])]
            cofunders = [judge.issuers.funder(short_id(cofunder["id"])) for cofunder in work["funders"]]
            statuses = {attribution.status for _, attribution in attributor.attribute(numbers, cofunders)}
            tally[OK if OK in statuses else MOVED if MOVED in statuses else "lost"] += 1
    return tally


def each_alone(source, snapshot):
    """Write a snapshot with one work for each funder and string of Brandeis's, and return the works."""
    works = [work for work in read_part(next(source.glob("works/*/*.gz"))) if 2018 <= work["publication_year"] <= 2024]
    awards = {(award["funder_id"], award["funder_award_id"]): award for work in works for award in work["awards"]}
    alone = [
        works[0]
        | {"id": f"https://openalex.org/W{number}", "awards": [award | {"display_name": None}]}
        | {"funders": [{"id": award["funder_id"], "display_name": award["funder_display_name"]}]}
        for number, award in enumerate(awards.values(), 1)
    ]
    write_part(snapshot, "works", 0, (json.dumps(work) + "\n" for work in alone))
    shutil.copytree(source / "funders", snapshot / "data/jsonl/funders")
    return alone


def as_sentence(work):
    (award,) = work["awards"]
    return {"text": f"This work was supported by {award['funder_display_name']} ({award['funder_award_id']})."}


def coded_awards(answer):
    return {(award["code"], award["grant_id"]) for award in answer["awards"] if award["code"]}


def agreement(shared, folder):
    """On the codes and ids of each string, which `resolve` gets as a record's field and in a sentence."""
    home, works = folder / "home", each_alone(shared / "data/brandeis/openalex/data/jsonl", folder / "snapshot")
    by_run = defaultdict(set)
    for row in read_rows(run(shared, home, folder / "snapshot") / "work_grants.csv"):
        if row["funder_code"]:
            by_run[short_id(row["work_id"])].add((row["funder_code"], row["grant_id"]))
    for label, entries in (("records", works), ("sentences", map(as_sentence, works))):
        asked, answered = write_lines(folder / "asked.jsonl", entries), folder / "answered.jsonl"
        funder41(home, "resolve", "--kind", "funder", "--input", asked, "--output", answered)
        by_resolve = map(coded_awards, read_lines(answered))
        agreed = sum(by_run[short_id(work["id"])] == found for work, found in zip(works, by_resolve, strict=True))
        print(f"run and resolve, on {label}: agree on {agreed / len(works):.3f} of {len(works):,} strings")


def requests(shared, folder):
    os.environ["OPENALEX_API_KEY"] = "test-key"
    for name, options in (("any ids", []), ("full ids only", ["--full-award-ids"])):
        with stand_in(shared, *options) as address:
            output = run(shared, folder / name, address)
            counts = httpx.get(address.replace("/openalex", "/_stats"), trust_env=False).json()
        titled = sum(bool(row["title"]) for row in read_rows(output / "grants.csv"))
        print(f"Brandeis from the API, {name}: {counts['total']} requests, {titled} titles")


def main():
    parts = {
        "brandeis": brandeis,
        "elsewhere": other_works,
        "own-lists": own_lists,
        "agreement": agreement,
        "requests": requests,
    }
    options = arguments(__doc__, parts=list(parts))
    for name in options.parts:
        with workspace() as folder:
            parts[name](options.shared, folder)


if __name__ == "__main__":
    main()
