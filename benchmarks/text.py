"""Accuracy of `resolve` on the labelled text sets, by the real command and the shared scorer.

python -m benchmarks.text SHARED
"""

import json

from benchmarks.harness import TEXT_SETS, arguments, funder41, is_held_out, python, read_lines, ror_dump, workspace


def write_lines(path, lines):
    path.write_text("".join(json.dumps(line) + "\n" for line in lines), encoding="utf-8")
    return path


def main():
    shared = arguments(__doc__).shared
    data = shared / "data"
    with workspace() as folder:

        def resolve(cases, kind, crossref):
            files = ["--input", write_lines(folder / "in.jsonl", cases), "--output", folder / "out.jsonl"]
            funder41(
                folder / "home", "resolve", "--kind", kind, *files, "--ror-dump", ror_dump(data), "--crossref", crossref
            )
            return list(zip(cases, read_lines(folder / "out.jsonl"), strict=True))

        def report(label, pairs, scorer=("score.py", "text")):
            files = [
                write_lines(folder / f"{side}.jsonl", lines) for side, lines in enumerate(zip(*pairs, strict=True))
            ]
            print(f"{label}: {python(shared / scorer[0], *scorer[1:], *files).figures}")

        def report_both(name, pairs, *scorer):
            report(f"{name}, all", pairs, *scorer)
            report(f"{name}, held-out third", [pair for pair in pairs if is_held_out(pair[0]["text"])], *scorer)

        for crossref in (next(data.glob("crossref_registry_*")), "none"):
            print("Without Crossref" if crossref == "none" else "With Crossref")
            for name, kind in TEXT_SETS.items():
                report_both(name, resolve(read_lines(data / "text" / f"{name}.jsonl"), kind, crossref))
            for name in ("acknowledgements", "articles"):
                cases = read_lines(data / "statements" / f"{name}.jsonl")
                report_both(name, resolve(cases, "funder", crossref), ["score_statements.py"])
            for name in ("hard_cases", "hard_statements"):
                hard = read_lines(data / "text" / f"{name}.jsonl")
                by_kind = (
                    resolve([case for case in hard if case["kind"] == kind], kind, crossref)
                    for kind in ("funder", "affiliation")
                )
                report(name, [pair for pairs in by_kind for pair in pairs])


if __name__ == "__main__":
    main()
