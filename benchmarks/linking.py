"""Linking against Esploro's stand-in, on good and bad days; and the plan and the pages on a large home.

python -m benchmarks.linking SHARED [--parts round bad-days large]
"""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
from collections import Counter
from contextlib import contextmanager, suppress

import httpx

from benchmarks.harness import (
    HARVEST,
    arguments,
    funder41,
    offline_sources,
    read_part,
    read_rows,
    workspace,
    write_part,
)
from benchmarks.scale import YEARS, cost_of, renumbered
from funder41_pipeline.commands import applying
from funder41_pipeline.links.records import Asset, AssetGrant
from funder41_pipeline.pipeline.funders.rules import load_rules
from funder41_pipeline.pipeline.grants.occurrences import new_judge
from funder41_pipeline.pipeline.links.audit import find_faults
from funder41_pipeline.pipeline.references.index import open_index
from funder41_pipeline.storage.csv_files import write_csv
from funder41_pipeline.storage.home import Home

WORKS_OF_A_LARGE_HOME = 25_000
PAGES = (
    *("/", "/grants", "/grants?sort=title&page=500", "/grants?q=5R01+GM012345-03", "/grants?q=dark+matter"),
    *("/grants?state=doubtful&look=no", "/works?q=10.5555/7777", "/links?state=linked"),
    *("/articles", "/untitled", "/audit", "/reports"),
)


@contextmanager
def esploro(shared, *options):
    command = [sys.executable, shared / "esploro_standin.py", *map(str, options)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            with httpx.Client(base_url=server.stdout.readline().strip(), timeout=600) as client:
                yield client
        finally:
            server.terminate()


def start(home, *command):
    command = [sys.executable, "-m", "funder41_pipeline", *map(str, command), "--home", home]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)


def links_in(state):
    """How often each asset has each grant."""
    return Counter(
        (asset, grant["Grant ID"], grant["Grant Funder"])
        for asset, grants in state["links"].items()
        for grant in grants
    )


def brandeis(shared, folder, name):
    """A copy of a home that has had its first run, with Esploro's export."""
    data = shared / "data"
    if not (first := folder / "first").exists():
        sources = [*offline_sources(data), "--openalex", data / "brandeis/openalex"]
        funder41(first, *HARVEST, *sources, "--held", data / "esploro/grants.csv")
    return shutil.copytree(first, folder / name)


def load_grants(home, server, is_really_loaded=True):
    funder41(home, "run", "--esploro", server.base_url)
    if is_really_loaded:
        server.post("/_import", content=(home / "output/esploro_grants.xml").read_bytes())
    funder41(home, "imported")


def one_round(shared, folder, name, *faults, kills=0):
    home = brandeis(shared, folder, name)
    with esploro(shared, *faults) as server:
        before = server.get("/_state").json()
        load_grants(home, server)
        funder41(home, "link")
        for _ in range(kills):
            writes = server.get("/_state").json()["requests"].get("writes", 0)
            with start(home, "link", "--apply") as process:
                while server.get("/_state").json()["requests"].get("writes", 0) < writes + 100:
                    time.sleep(0.5)
                process.kill()
        funder41(home, "link", "--apply")
        after = server.get("/_state").json()
        funder41(home, "run")
        funder41(home, "link", "--apply")
        writes_again = server.get("/_state").json()["requests"]["writes"] - after["requests"]["writes"]
    old, new = links_in(before), links_in(after)
    planned = {(row["asset_id"], row["grant_id"]): row["funder_name"] for row in read_rows(home / "output/links.csv")}
    elsewhere = Counter(funder for asset, number, funder in new - old if planned[asset, number] != funder)
    held = {grant["Grant ID"] for grant in before["grants"]}
    loaded = after["grants"][len(before["grants"]) :]
    twins = sum(grant["Grant ID"] in held for grant in loaded)
    print(
        f"{name}: {len(loaded):,} grants loaded, {twins} with a held number; "
        f"{(new - old).total():,} links in {after['requests']['total']:,} requests; {(old - new).total()} lost, "
        f"{sum(new[link] > 1 for link in new - old)} doubled, {elsewhere.total()} shown under another row than planned "
        f"({'; '.join(elsewhere)}); {writes_again} writes in a second round",
        flush=True,
    )
    return new


def good_and_faulty_rounds(shared, folder):
    clean = one_round(shared, folder, "clean")
    faulty = one_round(shared, folder, "faulty", "--lose-every", 23, "--fail-every", 41, kills=2)
    print(f"the same links in the end: {clean == faulty}")


def bad_days(shared, folder):
    days = [(f"unknown-{answer}", ["--unknown", answer]) for answer in ("create", "ignore", "refuse")]
    for name, options in [*days, ("read-only", ["--keys", "another"]), ("budget", ["--budget", 120])]:
        home = brandeis(shared, folder, name)
        with esploro(shared, *options) as server, pasted("read-only-key" if name == "read-only" else "test-key"):
            load_grants(home, server, is_really_loaded=not name.startswith("unknown"))
            last_line = start(home, "link", "--apply").communicate()[0].splitlines()[-1]
            print(
                f"{name}: {server.get('/_state').json()['requests'].get('writes', 0)} writes. {last_line}", flush=True
            )


@contextmanager
def pasted(key):
    before, os.environ["ESPLORO_API_KEY"] = os.environ.get("ESPLORO_API_KEY", ""), key
    yield
    os.environ["ESPLORO_API_KEY"] = before


def write_large_world(data, folder):
    """Brandeis's works with new DOIs and numbers, and an Esploro that has every one of them."""
    source = data / "brandeis/openalex/data/jsonl"
    works = [work for work in read_part(next(source.glob("works/*/*.gz"))) if work["publication_year"] in YEARS]
    awards = {award["id"]: award for award in read_part(next(source.glob("awards/*/*.gz")))}
    numbers = range(1, WORKS_OF_A_LARGE_HOME + 1)
    copies = [renumbered(works[n % len(works)] | {"doi": f"https://doi.org/10.5555/{n}"}, awards, n) for n in numbers]
    write_part(folder, "works", 0, (json.dumps(work) + "\n" for work, _ in copies))
    write_part(folder, "awards", 0, (json.dumps(record) + "\n" for _, records in copies for record in records))
    write_part(
        folder, "funders", 0, (json.dumps(funder) + "\n" for funder in read_part(next(source.glob("funders/*/*.gz"))))
    )
    write_csv(folder / "assets.csv", ["Asset Id", "DOI"], [(f"99{n:014}", f"10.5555/{n}") for n in numbers])
    write_csv(folder / "grants.csv", ["Grant ID", "Grant Name", "Grant Funder"], [])
    write_csv(folder / "links.csv", ["Asset Id", "Grant ID"], [])


def large(shared, folder):
    home, world = folder / "large", folder / "world"
    write_large_world(shared / "data", world)
    with esploro(shared, "--data", world) as server:
        sources = [*offline_sources(shared / "data"), "--openalex", world, "--esploro", server.base_url]
        funder41(home, *HARVEST, *sources, "--load-grants", "all")
        funder41(home, "imported")
        plan, bare = funder41(home, "link"), funder41(home, "explain", "Wellcome Trust")
    print(f"{plan.output.splitlines()[-2]}\nplan: {cost_of(plan)}; explain, which only opens the home: {cost_of(bare)}")
    audit_when_all_is_linked(Home(home))
    with served(home) as pages:
        grant = read_rows(home / "output/grants.csv")
        print(f"{len(grant):,} grants")
        for address in PAGES:
            print(f"{address}: {best_seconds(pages, address):.2f} s")
        named = {"id": grant[0]["grant_id"], "funder": grant[0]["funder_code"]}
        started = time.perf_counter()
        shown = pages.post("/grant", params=named, data={"action": "drop"}, follow_redirects=True)
        while "does not show them yet" in shown.text:
            shown = pages.get("/grant", params=named)
        assert "A person dropped it" in shown.text
        print(f"a decision shows in {time.perf_counter() - started:.2f} s")
        print(f"/grants while the files are rewritten: {best_seconds(pages, '/grants'):.2f} s", flush=True)


def audit_when_all_is_linked(home):
    """The stand-in would take hours to be written to, so the assets are given as they would be seen afterwards."""
    sql = """SELECT doi, asset_id, list((grant_id, registry_name)) FROM links JOIN registry ON code = funder_code
             WHERE state = 'ready' GROUP BY ALL"""
    seen = {
        asset_id: Asset(doi, asset_id, time.time(), grants=tuple(AssetGrant(*grant) for grant in grants))
        for doi, asset_id, grants in home.database.query(sql)
    }
    applying.apply_with_assets(home, seen)
    applying.apply(home)
    database, started = home.database, time.perf_counter()
    judge = new_judge(open_index(database), load_rules(home))
    findings = find_faults(database, database.table("links").provenance.scope, (), judge).rows
    links = sum(len(asset.grants) for asset in seen.values())
    print(
        f"the audit of {links:,} links: {len(findings):,} findings in {time.perf_counter() - started:.1f} s", flush=True
    )


def best_seconds(pages, address):
    return min(pages.get(address).raise_for_status().elapsed.total_seconds() for _ in range(3))


@contextmanager
def served(home):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
    with (
        start(home, "serve", "--port", port) as server,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=120) as pages,
    ):
        try:
            while server.poll() is None:
                with suppress(httpx.ConnectError):
                    pages.get("/progress")
                    break
                time.sleep(0.5)
            yield pages
        finally:
            server.terminate()


PARTS = {"round": good_and_faulty_rounds, "bad-days": bad_days, "large": large}

if __name__ == "__main__":
    given = arguments(__doc__, parts=list(PARTS))
    with workspace() as scratch, pasted("test-key"):
        for part in given.parts:
            PARTS[part](given.shared, scratch)
