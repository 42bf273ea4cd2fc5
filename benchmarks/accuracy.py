"""Accuracy of matching and of linking, by the real commands and the shared scorer.

python -m benchmarks.accuracy SHARED
"""

import csv

from benchmarks.harness import arguments, funder41, is_held_out, list_run, python, read_rows, workspace

SETS = ("brandeis", "identified", "names_only")


def held_out_copy(expected, target, column="funder_name"):
    rows = read_rows(expected)
    with target.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(row for row in rows if is_held_out(row[column]))
    return target


def report_links(data, home):
    key = {row["Code"]: row["ror"] for row in read_rows(data / "registry_key.csv.gz")}
    rows = read_rows(home / "output/normalized_registry.csv")
    right = sum(row["ror_id"] == key[row["code"]] for row in rows)
    wrong = sum(row["ror_id"] not in ("", key[row["code"]]) for row in rows)
    print(f"links: {right / len(rows):.2%} right, {wrong / len(rows):.3%} wrong ({wrong} of {len(rows):,})")


def report_advice(shared, folder):
    data, matches = shared / "data", folder / "home/output/matches.csv"
    python(shared / "strangers.py", folder / "strangers.json")
    funder41(folder / "home", *list_run(data, "names_only"), "--ror-dump", folder / "strangers.json")
    expected = data / "names_only/expected.csv"
    third = held_out_copy(matches, folder / "third.csv", "unique_funder")
    for label, results in (("held-out third", third), ("all", matches)):
        print(f"advice, {label}: {python(shared / 'score.py', 'queue', expected, results).figures}")
    right = {case["openalex_id"]: f"{case['right']}|{case['ancestors']}".split("|") for case in read_rows(expected)}
    guesses = [row for row in read_rows(matches) if row["matched_object"].endswith("HighestScore")]
    for quarter in range(4):
        rows = [row for row in guesses if min(int(float(row["likelihood"]) * 4), 3) == quarter]
        said = sum(float(row["likelihood"]) for row in rows) / len(rows)
        found = sum(row["matched_funder_code"] in right[row["openalex_id"]] for row in rows) / len(rows)
        print(f"  {len(rows)} guesses with a mean likelihood of {said:.2f}: {found:.2f} are right")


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
                "held-out third": (third, matches),
                "all": (whole, matches),
                "baseline": (whole, folder / "baseline.csv"),
            }
            for label, files in scored.items():
                if not (name == "brandeis" and files[0] is third):
                    print(f"{name}, {label}: {python(shared / 'score.py', 'matches', *files).figures}")
        report_links(data, folder / "home")
        report_advice(shared, folder)


if __name__ == "__main__":
    main()
