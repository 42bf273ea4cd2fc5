"""Accuracy and speed of `resolve` on the labelled text sets, by the real command and the shared scorer.

python -m benchmarks.text SHARED [--parts accuracy harmless speed]
"""

import json
from itertools import cycle

from benchmarks.harness import (
    RELEASE,
    TEXT_SETS,
    TRIES,
    arguments,
    funder41,
    is_held_out,
    last_release,
    python,
    read_lines,
    ror_dump,
    workspace,
)

STATEMENT_SETS = ("acknowledgements", "articles")
REGRESSION_SETS = ("hard_cases", "hard_statements", "hard_reports")
# Each has a word that is a cue in another sense, or names somebody who did not pay.
HARMLESS = (
    "We thank a colleague for fly stocks.",
    "We thank the reviewers for their views and opinions.",
    "We thank Dr A. Example, consultant radiologist, for reading the scans.",
    "We are grateful to our patient advisory board.",
    "The code is released under an open licence.",
    "All authors read and approved the final manuscript.",
    "The authors declare no competing interests.",
    "We thank J. Example (University of Oslo) for antibodies.",
    "Any remaining errors are our responsibility.",
    "We thank the staff for technical support.",
)


class Bench:
    def __init__(self, shared, folder):
        self.shared, self.data, self.folder = shared, shared / "data", folder
        self.crossref = next(self.data.glob("crossref_registry_*"))

    def write(self, name, lines):
        (path := self.folder / f"{name}.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines), "utf-8")
        return path

    def run(self, cases, kind, crossref=None, checkout=None):
        files = ["--input", self.write("in", cases), "--output", self.folder / "out.jsonl"]
        sources = ["--ror-dump", ror_dump(self.data), "--crossref", crossref or self.crossref]
        home = self.folder / ("old home" if checkout else "home")
        return funder41(home, "resolve", "--kind", kind, *files, *sources, checkout=checkout)

    def answered(self, cases, kind, crossref=None):
        """Each case with its answer."""
        self.run(cases, kind, crossref)
        return list(zip(cases, read_lines(self.folder / "out.jsonl"), strict=True))

    def score(self, label, pairs, scorer, *options):
        cases, answers = zip(*pairs, strict=True)
        files = self.write("cases", cases), self.write("answers", answers)
        print(f"{label}: {python(self.shared / scorer, *options, *files).figures}")

    def score_held_out_and_all(self, name, pairs, *scorer):
        self.score(f"{name}, held-out third", [pair for pair in pairs if is_held_out(pair[0]["text"])], *scorer)
        self.score(f"{name}, all", pairs, *scorer)

    def statements(self, name):
        return read_lines(self.data / "statements" / f"{name}.jsonl")

    def texts(self, name):
        return read_lines(self.data / "text" / f"{name}.jsonl")


def accuracy(bench):
    for label, crossref in (("ROR alone", "none"), ("With Crossref", None)):
        print(label)
        for name, kind in TEXT_SETS.items():
            bench.score_held_out_and_all(name, bench.answered(bench.texts(name), kind, crossref), "score.py", "text")
    for name in STATEMENT_SETS:
        bench.score_held_out_and_all(name, bench.answered(bench.statements(name), "funder"), "score_statements.py")
    for name in REGRESSION_SETS:
        pairs = []
        for kind in ("funder", "affiliation"):
            pairs += bench.answered([case for case in bench.texts(name) if case["kind"] == kind], kind)
        # The first of these sets gives no award numbers.
        bench.score(f"{name}, a regression test", pairs, "score.py", "text" if name == "hard_cases" else "cases")


def harmless(bench):
    texts = [case["text"] for name in STATEMENT_SETS for case in bench.statements(name) if is_held_out(case["text"])]
    alone = bench.answered([{"text": text} for text in texts], "funder")
    after = bench.answered([{"text": f"{before} {text}"} for before, text in zip(cycle(HARMLESS), texts)], "funder")
    changed = sum(
        (first["ror_ids"], first["awards"]) != (second["ror_ids"], second["awards"])
        for (_, first), (_, second) in zip(alone, after, strict=True)
    )
    print(f"a harmless sentence changes the answer to {changed} of {len(texts)} held-out statements")


def speed(bench):
    cases = [case for name, kind in TEXT_SETS.items() if kind == "affiliation" for case in bench.texts(name)]
    checkouts = (None, last_release(bench.folder))
    # The first try also builds the index, so it is never the best.
    tries = [
        [bench.run(cases, "affiliation", checkout=checkout).cpu_seconds for checkout in checkouts]
        for _ in range(1 + TRIES)
    ]
    now, before = map(min, zip(*tries, strict=True))
    print(f"{len(cases):,} affiliations: {now:.1f} s of CPU, {now / before:.2f} of {RELEASE}'s")


def main():
    parts = {"accuracy": accuracy, "harmless": harmless, "speed": speed}
    options = arguments(__doc__, parts=list(parts))
    with workspace() as folder:
        for name in options.parts:
            parts[name](Bench(options.shared, folder))


if __name__ == "__main__":
    main()
