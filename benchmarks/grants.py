"""Accuracy of grants: on Brandeis by the real command and the shared scorer, and on other institutions' articles.

python -m benchmarks.grants SHARED
"""

import json
import sys
from collections import Counter

from benchmarks.harness import (
    arguments,
    funder41,
    is_held_out,
    load_matcher,
    offline_sources,
    python,
    read_lines,
    workspace,
)
from funder41_pipeline.awards.crediting import Creditor
from funder41_pipeline.awards.reader import Reader
from funder41_pipeline.matching import lineage
from funder41_pipeline.records import Funder, parse_ror_id, ror_address
from funder41_pipeline.sources.references.rules import read_formats
from funder41_pipeline.storage.home import Home


def confident_funders(article, matcher):
    for number, labelled in enumerate(article["funders"]):
        if record := matcher.index.organizations.get(parse_ror_id(labelled["ror_id"] or "")):
            funder = Funder(f"F{number}", record.name, country=record.country, ror_id=record.id)
            if (match := matcher.match(lineage.with_links(funder, matcher.index))).is_confident:
                yield match, labelled


def tally_article(article, reader, matcher, are_family):
    """Each number under its own funder, and each lettered one under the first unrelated co-funder instead."""
    funders, tally = list(confident_funders(article, matcher)), Counter()
    creditor = Creditor(reader, matcher, [match for match, _ in funders])

    def codes(match, number):
        listed = {one.openalex_id: [] for one, _ in funders} | {match.openalex_id: [number]}
        return {credit.funder_code for credit in creditor.credit(listed)} - {""}

    for match, own in funders:
        for number in own["awards"]:
            given = (ror_address(matcher.index.rows[code].ror_id) for code in codes(match, number))
            tally.update(own=1, kept=any(are_family(ror_id, own["ror_id"]) for ror_id in given))
            others = [
                one for one, its in funders if not (are_family(its["ror_id"], own["ror_id"]) or number in its["awards"])
            ]
            if others and any(map(str.isalpha, number)):
                tally.update(misfiled=1, lost=others[0].matched_funder_code not in codes(others[0], number))
    return tally


def main():
    shared = arguments(__doc__).shared
    data = shared / "data"
    sys.path.append(str(shared))
    from kinship import are_family

    with workspace() as folder:
        start = ["run", "--institution", "I6902469", "--years", "2018-2024", "--openalex", data / "brandeis/openalex"]
        funder41(folder / "home", *start, "--ror-api", "none", *offline_sources(data))
        whole, third = data / "awards/expected.jsonl", folder / "third.jsonl"
        third.write_text(
            "".join(json.dumps(one) + "\n" for one in read_lines(whole) if is_held_out(one["award_number"]))
        )
        for label, labels in (("all", whole), ("held-out third", third)):
            scored = python(shared / "score_grants.py", labels, folder / "home/output/work_grants.csv")
            print(f"Brandeis, {label}: {scored.figures}")
        matcher, reader = load_matcher(Home(folder / "home")), Reader(read_formats())
        articles = read_lines(data / "statements/articles.jsonl")
        for label, cases in (
            ("all", articles),
            ("held-out third", [one for one in articles if is_held_out(one["text"])]),
        ):
            tally = sum((tally_article(case, reader, matcher, are_family) for case in cases), Counter())
            print(
                f"articles, {label}: {tally['kept'] / tally['own']:.3f} of {tally['own']} keep their funder, "
                f"{tally['lost'] / tally['misfiled']:.3f} of {tally['misfiled']} lose a co-funder's code"
            )


if __name__ == "__main__":
    main()
