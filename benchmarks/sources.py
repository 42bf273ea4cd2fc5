"""Funding and awards from other sources than OpenAlex: what comes back, what is sure, and what they cost.

python -m benchmarks.sources SHARED [--parts table texts large]
"""

import json
from collections import Counter
from itertools import cycle, islice

from benchmarks.harness import (
    HARVEST,
    arguments,
    funder41,
    is_held_out,
    load_matcher,
    offline_sources,
    read_lines,
    read_part,
    read_rows,
    workspace,
    write_part,
)
from benchmarks.scale import YEARS, cost_of
from funder41_pipeline.awards.numbers.formats import squash
from funder41_pipeline.commands.resolving import new_resolver
from funder41_pipeline.funders.lineage import relative_ids
from funder41_pipeline.pipeline.works.texts import pairs_in
from funder41_pipeline.records import parse_ror_id
from funder41_pipeline.storage.csv_files import write_csv
from funder41_pipeline.storage.home import Home

LARGE = 20_000


def brandeis(data, folder):
    if not (home := folder / "whole").exists():
        funder41(home, *HARVEST, *offline_sources(data), "--openalex", data / "brandeis/openalex")
    return home


def pairs_of(home, dois):
    rows = read_rows(home / "output/links.csv")
    return {(row["doi"], row["grant_id"], row["funder_code"]) for row in rows if row["doi"] in dois}


def table(data, folder):
    """A third of the works leave the snapshot, and come back as a table with their funders by name."""
    source, snapshot = data / "brandeis/openalex/data/jsonl", folder / "two-thirds"
    works = [work for work in read_part(next(source.glob("works/*/*.gz"))) if work["publication_year"] in YEARS]
    taken = {work["id"]: work for work in works if work["doi"] and is_held_out(work["doi"])}
    write_part(snapshot, "works", 0, (json.dumps(work) + "\n" for work in works if work["id"] not in taken))
    for entity in ("funders", "awards"):
        write_part(
            snapshot, entity, 0, (json.dumps(row) + "\n" for row in read_part(next(source.glob(f"{entity}/*/*.gz"))))
        )
    names = {funder["id"]: funder["display_name"] for funder in read_part(next(source.glob("funders/*/*.gz")))}
    rows = [
        (work["doi"], names.get(award["funder_id"], ""), award["funder_award_id"])
        for work in taken.values()
        for award in work["awards"] or ()
    ]
    write_csv(folder / "funding.csv", ["DOI", "Funder", "Number"], rows)
    home = folder / "with-table"
    funder41(home, *HARVEST, *offline_sources(data), "--openalex", snapshot, "--funding", folder / "funding.csv")
    dois = {work["doi"] for work in taken.values()}
    before, after = pairs_of(brandeis(data, folder), dois), pairs_of(home, dois)
    print(
        f"{len(taken):,} works with {len(before):,} pairs: {len(before & after) / len(before):.3f} come back, "
        f"and {len(after - before) / len(after):.4f} of the {len(after):,} are new"
    )


def texts(data, folder):
    """The labels leave awards out, so only the numbers that they have under a funder with a ROR id are judged."""
    resolver = new_resolver(load_matcher(Home(brandeis(data, folder))))
    organizations, counts = resolver.index.organizations, {True: Counter(), False: Counter()}

    def line(ror_id):
        return {ror_id, *(relative_ids(organizations[ror_id], resolver.index) if ror_id in organizations else ())}

    for article in read_lines(data / "statements/articles.jsonl"):
        labels = [
            (squash(number), parse_ror_id(funder["ror_id"] or ""))
            for funder in article["funders"]
            for number in funder["awards"]
        ]
        for pair in pairs_in("", article["doi"], article["text"], resolver):
            number = squash(pair.award_number or "")
            funders = {ror_id for label, ror_id in labels if ror_id and number and (number in label or label in number)}
            if funders:
                is_right = any(pair.funder_id in line(ror_id) or ror_id in line(pair.funder_id) for ror_id in funders)
                counts[is_held_out(min(funders))].update([(not pair.doubt, is_right)])
    for is_aside, count in counts.items():
        sure = count[True, True] + count[True, False]
        print(
            f"{'held out' if is_aside else 'tuned on'}: {sure} of {count.total()} pairs are sure "
            f"({sure / count.total():.2f}), and {count[True, True]} of those right ({count[True, True] / sure:.3f}); "
            f"of the rest, {count[False, True]} are right"
        )


def large(data, folder):
    """Real descriptions and acknowledgements, each with numbers of its own so that none is read twice."""
    real = read_rows(data / "award_lists/usaspending.csv")
    awards = (
        [*(row | {"award_id_fain": f"{row['award_id_fain'][:-5]}{n:05}"}).values()]
        for n, row in enumerate(islice(cycle(real), LARGE))
    )
    write_csv(folder / "awards.csv", list(real[0]), awards)
    articles = read_lines(data / "statements/articles.jsonl")
    records = (
        (f"2-s2.0-{n}", f"10.5555/{n}", article["text"].translate(str.maketrans("0123456789", f"{n * 7919:010}"[::-1])))
        for n, article in enumerate(islice(cycle(articles), LARGE))
    )
    write_csv(folder / "scopus.csv", ["EID", "DOI", "Funding Texts"], records)
    first = [*HARVEST, *offline_sources(data), "--openalex", data / "brandeis/openalex"]
    without = funder41(folder / "without", *first)
    both = funder41(folder / "both", *first, "--awards", folder / "awards.csv", "--funding", folder / "scopus.csv")
    print(f"a first run: {cost_of(without)}; with {LARGE:,} awards and {LARGE:,} records: {cost_of(both)}")


PARTS = {"table": table, "texts": texts, "large": large}

if __name__ == "__main__":
    given = arguments(__doc__, parts=list(PARTS))
    with workspace() as scratch:
        for part in given.parts:
            PARTS[part](given.shared / "data", scratch)
