"""Speed and memory of matching and resolving, as ratios to the baseline and to the last release in the same run.

python -m benchmarks.speed SHARED [--parts matching commands]
"""

import compileall
import time
from operator import attrgetter

from benchmarks.harness import (
    CHECKOUT,
    HARVEST,
    RELEASE,
    TEXT_SETS,
    TRIES,
    arguments,
    funder41,
    last_release,
    list_run,
    load_matcher,
    offline_sources,
    python,
    read_lines,
    workspace,
)
from funder41_pipeline.commands.resolving import new_resolver
from funder41_pipeline.storage.home import Home
from funder41_pipeline.text.weighing import Kind

AWKWARD = ("1-", "1 ", "CRC, ", "Ministry of Health ", "A.", "(", "12345/", "University of London, Paris, ")


def best_cpu_seconds(work, items):
    def once():
        started = time.process_time()
        for item in items:
            work(item)
        return time.process_time() - started

    return min(once() for _ in range(TRIES))


def commands(shared):
    """Both releases take turns, so that a busy spell slows both."""
    data = shared / "data"
    steps = {
        "first run": [*HARVEST, *offline_sources(data), "--openalex", data / "brandeis/openalex"],
        "explain": ["explain", "Wellcome Trust"],
        "resolve, a funder": ["resolve", "--kind", "funder", "This work was supported by the Wellcome Trust"],
        "resolve, a grant": ["resolve", "--kind", "funder", "This work was supported by NSF grant DMR-2011846"],
        "resolve, an affiliation": ["resolve", "--kind", "affiliation", "Brandeis University, Waltham, MA"],
        "decide": ["decide", "F4320306076", "none"],
        "decide, a grant": ["decide", "--grant", "2011846", "--drop"],
    }
    with workspace() as folder:
        checkouts = (CHECKOUT, last_release(folder))
        for checkout in checkouts:
            # As pip does when it installs.
            compileall.compile_dir(checkout / "funder41_pipeline", quiet=1)
        homes = [[folder / f"home-{turn}-{release}" for release in range(2)] for turn in range(TRIES)]
        for label, command in steps.items():
            turns = [
                [funder41(home, *command, checkout=checkout) for home, checkout in zip(pair, checkouts, strict=True)]
                for pair in homes
            ]
            now, then = (min(tries, key=attrgetter("cpu_seconds")) for tries in zip(*turns, strict=True))
            print(
                f"{label}: {now.seconds:.2f} s, {now.seconds / then.seconds:.2f} of {RELEASE}'s; "
                f"{now.cpu_seconds:.2f} s of CPU, {now.cpu_seconds / then.cpu_seconds:.2f} of its; "
                f"{now.peak_gb:.2f} GB, {now.peak_gb / then.peak_gb:.2f} of its"
            )
        now, then = (sum(path.stat().st_size for path in home.rglob("*") if path.is_file()) for home in homes[0])
        print(f"the home on disk: {now / 1e6:.0f} MB, {now / then:.2f} of {RELEASE}'s")


def matching(shared):
    data = shared / "data"
    with workspace() as folder:
        home = Home(folder / "home")

        def baseline(method):
            return python(shared / "baseline.py", method, data / "names_only", folder / "out.csv").figures[
                "cpu_seconds"
            ]

        loop = baseline("loop")
        run, match = funder41(home.path, *list_run(data, "names_only")), funder41(home.path, "match")
        cdist = min(baseline("cdist") for _ in range(TRIES))
        funders, matcher = home.database.read("parent_enrichment"), load_matcher(home)
        seconds = best_cpu_seconds(matcher.match, funders)
        sets = [data / "text" / f"{name}.jsonl" for name, kind in TEXT_SETS.items() if kind == Kind.AFFILIATION]
        texts, resolver = [case["text"] for path in sets for case in read_lines(path)], new_resolver(matcher)
        rate = len(texts) / best_cpu_seconds(lambda text: resolver.answer(text, Kind.AFFILIATION).found, texts)
        slowest = max(
            best_cpu_seconds(lambda text, kind=kind: resolver.answer(text, kind, "US"), [(unit * 5_000)[:5_000]])
            for unit in AWKWARD
            for kind in Kind
        )

    print(f"baseline on {len(funders):,} funders: loop {loop:.1f} s, cdist {cdist:.2f} s")
    print(f"matching alone: {seconds:.2f} s, {cdist / seconds:.1f} times cdist's rate")
    for label, measured in (("run in an empty home", run), ("match", match)):
        print(f"{label}: {measured.seconds:.1f} s, {loop / measured.seconds:.1f} times loop, {measured.peak_gb:.2f} GB")
    print(f"affiliations: {rate:,.0f} a second, {rate / (len(funders) / loop):.1f} times loop's funders a second")
    print(f"the slowest awkward string of 5,000 characters: {slowest:.2f} s, {slowest * rate:,.0f} affiliations' time")


if __name__ == "__main__":
    # Commands go first: a child's peak memory counts this process's, which grows once it has matched.
    parts = {"commands": commands, "matching": matching}
    given = arguments(__doc__, parts=list(parts))
    for part in given.parts:
        parts[part](given.shared)
