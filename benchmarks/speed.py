"""Speed and memory of matching and resolving, as ratios to the baseline in the same run.

python -m benchmarks.speed SHARED
"""

import time

from benchmarks.harness import (
    TEXT_SETS,
    TRIES,
    arguments,
    funder41,
    list_run,
    load_matcher,
    python,
    read_lines,
    workspace,
)
from funder41_pipeline.steps.resolving import new_resolver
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


def main():
    shared = arguments(__doc__).shared
    data = shared / "data"
    with workspace() as folder:
        home = Home(folder / "home")

        def baseline(method):
            return python(shared / "baseline.py", method, data / "names_only", folder / "out.csv").figures[
                "cpu_seconds"
            ]

        loop = baseline("loop")
        run, match = funder41(home.path, *list_run(data, "names_only")), funder41(home.path, "match")
        resolve = funder41(home.path, "resolve", "--kind", "affiliation", "Brandeis University")
        cdist = min(baseline("cdist") for _ in range(TRIES))
        funders, matcher = home.database.read("parent_enrichment").rows, load_matcher(home)
        matching = best_cpu_seconds(matcher.match, funders)
        sets = [data / "text" / f"{name}.jsonl" for name, kind in TEXT_SETS.items() if kind == Kind.AFFILIATION]
        texts, resolver = [case["text"] for path in sets for case in read_lines(path)], new_resolver(matcher)
        rate = len(texts) / best_cpu_seconds(lambda text: resolver.answer(text, Kind.AFFILIATION).found, texts)
        slowest = max(
            best_cpu_seconds(lambda text, kind=kind: resolver.answer(text, kind, "US"), [(unit * 5_000)[:5_000]])
            for unit in AWKWARD
            for kind in Kind
        )

    print(f"baseline on {len(funders):,} funders: loop {loop:.1f} s, cdist {cdist:.2f} s")
    print(f"matching alone: {matching:.2f} s, {cdist / matching:.1f} times cdist's rate")
    for label, measured in (("run in an empty home", run), ("match", match)):
        print(f"{label}: {measured.seconds:.1f} s, {loop / measured.seconds:.1f} times loop, {measured.peak_gb:.2f} GB")
    print(f"affiliations: {rate:,.0f} a second, {rate / (len(funders) / loop):.1f} times loop's funders a second")
    print(f"the slowest awkward string of 5,000 characters: {slowest:.2f} s, {slowest * rate:,.0f} affiliations' time")
    print(f"resolve, start to answer: {resolve.seconds:.1f} s, {resolve.seconds / match.seconds:.2f} of match")


if __name__ == "__main__":
    main()
