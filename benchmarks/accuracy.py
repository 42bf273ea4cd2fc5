"""Accuracy of matching and of linking, by the real commands and the shared scorer.

python -m benchmarks.accuracy SHARED
"""

import csv
import gzip

from benchmarks.harness import arguments, funder41, is_held_out, list_run, python, workspace

SETS = ("brandeis", "identified", "names_only")


def read_rows(path):
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt", encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def held_out_copy(expected, target):
    rows = read_rows(expected)
    with target.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(row for row in rows if is_held_out(row["funder_name"]))
    return target


def report_links(data, home):
    key = {row["Code"]: row["ror"] for row in read_rows(data / "registry_key.csv.gz")}
    rows = read_rows(home / "output/normalized_registry.csv")
    right = sum(row["ror_id"] == key[row["code"]] for row in rows)
    wrong = sum(row["ror_id"] not in ("", key[row["code"]]) for row in rows)
    print(f"links: {right / len(rows):.2%} right, {wrong / len(rows):.3%} wrong ({wrong} of {len(rows):,})")


def main():
    shared = arguments(__doc__).shared
    data = shared / "data"
    with workspace() as folder:
        for name in SETS:
            funder41(folder / "home", *list_run(data, name))
            python(shared / "baseline.py", "cdist", data / name, folder / "baseline.csv")
            whole = data / name / "expected.csv"
            third = held_out_copy(whole, folder / "third.csv")
            matches = folder / "home/output/matches.csv"
            scored = {
                "all": (whole, matches),
                "held-out third": (third, matches),
                "baseline": (whole, folder / "baseline.csv"),
            }
            for label, files in scored.items():
                if not (name == "brandeis" and files[0] is third):
                    print(f"{name}, {label}: {python(shared / 'score.py', 'matches', *files).figures}")
        report_links(data, folder / "home")


if __name__ == "__main__":
    main()
