"""Time and memory as the works and the funders grow, and the gain from fetching years side by side.

python -m benchmarks.scale SHARED [--parts api side-by-side snapshot funders]
"""

import gzip
import json
import os
import subprocess
import sys
import time
from contextlib import closing, contextmanager

import duckdb

from benchmarks.harness import TRIES, arguments, funder41, offline_sources, workspace
from funder41_pipeline.sources.openalex.api import OpenAlexApi
from funder41_pipeline.sources.openalex.harvest import YEARS_AT_ONCE, Harvester
from funder41_pipeline.sources.openalex.snapshot import FIELDS, Snapshot
from funder41_pipeline.storage.csv_files import write_csv
from funder41_pipeline.storage.home import Home

BRANDEIS, YEARS = "I6902469", list(range(2018, 2025))
HARVEST = ["run", "--institution", BRANDEIS, "--years", "2018-2024", "--ror-api", "none"]
SNAPSHOT_WORKS, SNAPSHOT_PARTS, FUNDERS = 2_000_000, 40, 45_000
PART = "data/{}/{}/updated_date=2026-01-01/part_{:04}.{}"


@contextmanager
def stand_in(shared, *options):
    command = [sys.executable, shared / "standin.py", *map(str, options)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield f"{server.stdout.readline().strip()}/openalex"
        finally:
            server.terminate()


def report_run(label, home, *command):
    measured = funder41(home, *command)
    ((works, funders),) = Home(home).database.query("SELECT (SELECT count(*) FROM raw_works), count(*) FROM matches")
    print(f"{label}: {works:,} works, {funders:,} funders, {measured.seconds:.1f} s, {measured.peak_gb:.2f} GB")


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


def read_part(path):
    with gzip.open(path, "rt", encoding="utf-8") as file:
        return [json.loads(line) for line in file]


def write_part(path, lines):
    path.parent.mkdir(parents=True, exist_ok=True)
    with gzip.open(path, "wt", encoding="utf-8", compresslevel=1) as file:
        file.writelines(lines)


def generate_snapshots(data, folder):
    """Brandeis's works over and over under new ids, every second one given to another institution."""
    source = data / "brandeis/openalex/data/jsonl"
    works = [work for work in read_part(next(source.glob("works/*/*.gz"))) if work["publication_year"] in YEARS]
    ours = [json.dumps({name: value for name, value in work.items() if name != "id"})[1:] for work in works]
    tails = [tail for own in ours for tail in (own, own.replace(BRANDEIS, "I1"))]
    funders = [json.dumps(funder) + "\n" for funder in read_part(next(source.glob("funders/*/*.gz")))]
    awards = [json.dumps(award) + "\n" for award in read_part(next(source.glob("awards/*/*.gz")))]
    size = SNAPSHOT_WORKS // SNAPSHOT_PARTS
    for number in range(SNAPSHOT_PARTS):
        part, parquet = (
            folder / kind / PART.format(kind, "works", number, end)
            for kind, end in (("jsonl", "gz"), ("parquet", "parquet"))
        )
        numbers = range(number * size, (number + 1) * size)
        write_part(part, (f'{{"id": "https://openalex.org/W{n}", {tails[n % len(tails)]}\n' for n in numbers))
        parquet.parent.mkdir(parents=True, exist_ok=True)
        duckdb.read_json(str(part), columns=FIELDS["works"], hive_partitioning=False).write_parquet(str(parquet))
    for kind in ("jsonl", "parquet"):
        write_part(folder / kind / PART.format("jsonl", "funders", 0, "gz"), funders)
        write_part(folder / kind / PART.format("jsonl", "awards", 0, "gz"), awards)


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


def snapshot(shared, folder):
    generate_snapshots(shared / "data", folder)
    for kind in ("jsonl", "parquet"):
        root = folder / kind
        ours, bare = scan_seconds(root, kind, folder / "works.parquet")
        megabytes = sum(part.stat().st_size for part in root.glob("data/*/works/*/*")) / 1e6
        print(f"{kind} scan of {megabytes:,.0f} MB: {ours:.1f} s, bare {bare:.1f} s, {ours / bare:.2f} times")
        report_run(
            f"{kind} snapshot", folder / f"home-{kind}", *HARVEST, *offline_sources(shared / "data"), "--openalex", root
        )


def many_funders(shared, folder):
    """The labelled funders, with and without their ids, repeated under new ids."""
    data = shared / "data"
    parts = [next((data / name).glob("openalex/data/jsonl/funders/*/*.gz")) for name in ("identified", "names_only")]
    known = [funder for part in parts for funder in read_part(part)]
    funders = [known[n % len(known)] | {"id": f"https://openalex.org/F{n + 1}"} for n in range(FUNDERS)]
    write_part(
        folder / "many" / PART.format("jsonl", "funders", 0, "gz"), (json.dumps(funder) + "\n" for funder in funders)
    )
    write_csv(
        folder / "many.csv", ["funder_name", "openalex_id"], ([one["display_name"], one["id"]] for one in funders)
    )
    start = ["run", "--funders", folder / "many.csv", "--openalex", folder / "many", "--ror-api", "none"]
    report_run("many funders", folder / "home-many", *start, *offline_sources(data))


def main():
    parts = {"api": api, "side-by-side": side_by_side, "funders": many_funders, "snapshot": snapshot}
    options = arguments(__doc__, parts=list(parts))
    os.environ["OPENALEX_API_KEY"] = "test-key"
    for name in options.parts:
        with workspace() as folder:
            parts[name](options.shared, folder)


if __name__ == "__main__":
    main()
