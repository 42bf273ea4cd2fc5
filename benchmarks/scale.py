"""Time and memory as the works and the funders grow, and the gain from fetching years side by side.

python -m benchmarks.scale SHARED [--parts api side-by-side funders scan numbers million]
"""

import json
import os
import random
import re
import time
from contextlib import closing

import duckdb

from benchmarks.harness import (
    BRANDEIS,
    HARVEST,
    PART,
    RELEASE,
    TRIES,
    arguments,
    funder41,
    last_release,
    offline_sources,
    read_part,
    stand_in,
    workspace,
    write_part,
)
from funder41_pipeline.sources.openalex.api import OpenAlexApi
from funder41_pipeline.sources.openalex.harvest import YEARS_AT_ONCE, Harvester
from funder41_pipeline.sources.openalex.snapshot import FIELDS, Snapshot
from funder41_pipeline.storage.csv_files import write_csv
from funder41_pipeline.storage.home import Home

YEARS = list(range(2018, 2025))
WORKS_IN_A_PART, FUNDERS = 25_000, 45_000
# The last release runs out of memory if every work brings award records of its own.
ONE_TITLED_IN = 10
# The last digits of a long number are its serial. The first tell its year or its programme.
SERIAL_DIGITS = 5
SERIAL = re.compile(rf"\d{{{SERIAL_DIGITS}}}(?!\d)")


def cost_of(measured):
    return f"{measured.seconds:.1f} s, {measured.cpu_seconds:.1f} s of CPU, {measured.peak_gb:.2f} GB"


def report_run(label, home, *command):
    measured = funder41(home, *command)
    counts = ", ".join(f"(SELECT count(*) FROM {table})" for table in ("raw_works", "matches", "grants"))
    ((works, funders, grants),) = Home(home).database.query(f"SELECT {counts}")
    size = f"{works:,} works, {funders:,} funders, {grants:,} grants"
    print(f"{label}: {size}, {cost_of(measured)}", flush=True)
    return measured


def timed(work):
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def api(shared, folder):
    for copies in (1, 10, 100):
        with stand_in(shared, "--copies", copies) as address:
            sources = [*offline_sources(shared / "data"), "--openalex", address]
            report_run(f"API, {copies} times Brandeis", folder / f"api-{copies}", *HARVEST, *sources)


def side_by_side(shared, folder):
    with stand_in(shared, "--copies", 10, "--latency", 200) as address, closing(OpenAlexApi(address)) as source:
        serial, parallel = (
            timed(lambda n=at_once: Harvester(source, [BRANDEIS], False, folder / f"pages-{n}").fetch(YEARS, n))
            for at_once in (1, YEARS_AT_ONCE)
        )
    print(f"harvest: {serial:.1f} s in turn, {parallel:.1f} s side by side, {serial / parallel:.1f} times")


def renumbered(work, awards, number):
    """A copy of the work under a new id, with other last digits in its award numbers, and the records of those."""
    shift = random.Random(number).randrange(10**SERIAL_DIGITS)

    def shifted(serial):
        return f"{(int(serial[0]) + shift) % 10**SERIAL_DIGITS:0{SERIAL_DIGITS}}"

    cited = [
        award
        | {
            "id": f"https://openalex.org/G{number}{at:04}",
            "funder_award_id": SERIAL.sub(shifted, award["funder_award_id"]),
        }
        | ({} if number % ONE_TITLED_IN == 0 else {"display_name": None})
        for at, award in enumerate(work["awards"])
    ]
    records = [
        awards[old["id"]] | {"id": new["id"], "funder_award_id": new["funder_award_id"]}
        for old, new in zip(work["awards"], cited, strict=True)
        if old["display_name"] and number % ONE_TITLED_IN == 0
    ]
    return work | {"id": f"https://openalex.org/W{number}", "awards": cited}, records


def generate_snapshot(data, folder, count):
    """Brandeis's works over and over, with numbers that seldom repeat, and as many works of another institution."""
    source = data / "brandeis/openalex/data/jsonl"
    works = [work for work in read_part(next(source.glob("works/*/*.gz"))) if work["publication_year"] in YEARS]
    awards = {award["id"]: award for award in read_part(next(source.glob("awards/*/*.gz")))}
    for part, first in enumerate(range(1, count + 1, WORKS_IN_A_PART)):
        copies = [renumbered(works[n % len(works)], awards, n) for n in range(first, first + WORKS_IN_A_PART)]
        ours = [json.dumps(work) + "\n" for work, _ in copies]
        theirs = [line.replace(BRANDEIS, "I1").replace("org/W", "org/W0") for line in ours]
        write_part(folder, "works", part, ours + theirs)
        records = (json.dumps(record) + "\n" for _, records in copies for record in records)
        write_part(folder, "awards", part, records)
    funders = (json.dumps(funder) + "\n" for funder in read_part(next(source.glob("funders/*/*.gz"))))
    write_part(folder, "funders", 0, funders)


def copy_as_parquet(source, folder):
    for number, part in enumerate(sorted(source.glob("data/jsonl/works/*/*"))):
        parquet = folder / PART.format("parquet", "works", number, "parquet")
        parquet.parent.mkdir(parents=True, exist_ok=True)
        duckdb.read_json(str(part), columns=FIELDS["works"], hive_partitioning=False).write_parquet(str(parquet))


def bare_query(root, kind, target):
    """The same files, columns and filter, written to a file as they are, with no thought for repeated ids."""
    parts = sorted(map(str, root.glob(f"data/{kind}/works/*/part_*")))
    with duckdb.connect(config={"preserve_insertion_order": False}) as connection:
        connection.execute("SET enable_progress_bar = false")
        works = (
            connection.read_json(parts, columns=FIELDS["works"]) if kind == "jsonl" else connection.read_parquet(parts)
        )
        institutions = "flatten([[i.id FOR i IN a.institutions] FOR a IN authorships])"
        wanted = f"publication_year BETWEEN 2018 AND 2024 AND list_contains({institutions}, 'https://openalex.org/{BRANDEIS}')"
        works.filter(wanted).select("id, doi, title, publication_year, funders, awards").write_parquet(str(target))


def scan_seconds(root, kind, target):
    """Ours and the bare query's, each the best of several tries taken in turn."""

    def ours():
        Snapshot(root, target.parent).extract_works([BRANDEIS], False, YEARS, target)

    tries = [(timed(ours), timed(lambda: bare_query(root, kind, target))) for _ in range(TRIES)]
    return map(min, zip(*tries, strict=True))


def scan(shared, folder):
    generate_snapshot(shared / "data", folder / "jsonl", 100_000)
    copy_as_parquet(folder / "jsonl", folder / "parquet")
    for kind in ("jsonl", "parquet"):
        ours, bare = scan_seconds(folder / kind, kind, folder / "works.parquet")
        megabytes = sum(part.stat().st_size for part in (folder / kind).glob("data/*/works/*/*")) / 1e6
        print(f"{kind} scan of {megabytes:,.0f} MB: {ours:.1f} s, bare {bare:.1f} s, {ours / bare:.2f} times")


def numbers(shared, folder):
    generate_snapshot(shared / "data", folder / "snapshot", 100_000)
    command = [*HARVEST, *offline_sources(shared / "data"), "--openalex", folder / "snapshot"]
    ours = report_run("100,000 works", folder / "home", *command)
    earlier = funder41(folder / "earlier-home", *command, checkout=last_release(folder))
    wall, cpu = ours.seconds / earlier.seconds, ours.cpu_seconds / earlier.cpu_seconds
    print(f"{RELEASE}: {cost_of(earlier)}; ours takes {wall:.2f} of its time and {cpu:.2f} of its CPU")


def million(shared, folder):
    generate_snapshot(shared / "data", folder / "snapshot", 1_000_000)
    command = [*HARVEST, *offline_sources(shared / "data"), "--openalex", folder / "snapshot"]
    report_run("a million works", folder / "home", *command)


def many_funders(shared, folder):
    """The labelled funders, with and without their ids, repeated under new ids."""
    data = shared / "data"
    parts = [next((data / name).glob("openalex/data/jsonl/funders/*/*.gz")) for name in ("identified", "names_only")]
    known = [funder for part in parts for funder in read_part(part)]
    funders = [known[n % len(known)] | {"id": f"https://openalex.org/F{n + 1}"} for n in range(FUNDERS)]
    write_part(folder / "many", "funders", 0, (json.dumps(funder) + "\n" for funder in funders))
    write_csv(
        folder / "many.csv",
        ["funder_name", "openalex_id"],
        ([funder["display_name"], funder["id"]] for funder in funders),
    )
    start = ["run", "--funders", folder / "many.csv", "--openalex", folder / "many", "--ror-api", "none"]
    report_run("many funders", folder / "home-many", *start, *offline_sources(data))


def main():
    parts = {
        "api": api,
        "side-by-side": side_by_side,
        "funders": many_funders,
        "scan": scan,
        "numbers": numbers,
        "million": million,
    }
    options = arguments(__doc__, parts=list(parts))
    os.environ["OPENALEX_API_KEY"] = "test-key"
    for name in options.parts:
        with workspace() as folder:
            parts[name](options.shared, folder)


if __name__ == "__main__":
    main()
