import json
import re
from html import unescape
from urllib.parse import quote

import pytest

from funder41_pipeline.web.guard import MAX_BODY_BYTES

HARVARD, WELLCOME = "https://ror.org/03vek6s52", "41___WELLCOME_TRUST_(LONDON)"
HEART = "/review/F4320306230"


def reconcile(client, **queries):
    return {
        key: answer["result"]
        for key, answer in client.post("/reconcile", data={"queries": json.dumps(queries)}).json().items()
    }


def test_institutions_singly_and_in_a_batch(client):
    query = "Dept. of Physics, Harvard University, Cambridge, USA"
    answer = client.get("/entities/institutions", params={"query": query}).json()
    harvard = {"id": None, "name": "Harvard University", "ror": HARVARD, "alternate_names": []}
    assert [(one["token"], one["is_token_unique"], one["institution"]) for one in answer["matches"]] == [
        ("Harvard University", True, harvard)
    ]
    assert (answer["entities"], [place["name"] for place in answer["geonames"]]) == (
        [harvard],
        ["Cambridge", "United States"],
    )
    empty = {"query": "", "geonames": [], "matches": [], "entities": []}
    assert client.post("/entities/institutions", json={"queries": [query, ""]}).json() == {"queries": [answer, empty]}


def test_openalex_ids_are_fetched_in_a_batch_kept_and_never_waited_for(serve, project, harvest, services):
    services.institutions.append({"id": "https://openalex.org/I5", "display_name": "Harvard", "ror": HARVARD})
    project.succeed(*harvest, "--years", "2024")
    services.requests.clear()

    def ids(*queries):
        answers = serve(project).post("/entities/institutions", json={"queries": queries}).json()["queries"]
        return [answer["entities"][0]["id"] for answer in answers]

    assert ids("Harvard University", "Anyang University") == ["https://openalex.org/I5", None]
    assert len(services.requests) == 1
    services.down = {"openalex"}
    assert ids("Harvard University", "Hanyang University") == ["https://openalex.org/I5", None]


def test_funders_come_with_their_awards(client):
    answer = client.get("/entities/funders", params={"query": "Funded by the Wellcome Trust (229871/Z/22/Z)."}).json()
    assert answer["awards"] == [
        {"number": "229871/Z/22/Z", "grant_id": "229871", "ror_id": "https://ror.org/029chgv08", "code": WELLCOME}
    ]


@pytest.mark.parametrize("route", ["/entities/funders", "/entities/institutions"])
def test_a_country_settles_namesakes_and_an_unknown_one_is_refused(client, route):
    query = "Ministry of Health"
    answer = client.get(route, params={"query": query, "country": "NZ"}).json()
    assert [one["ror"] for one in answer["entities"]] == ["https://ror.org/00vjb5165"]
    assert client.post(route, json={"queries": [query], "country": "nz"}).json() == {"queries": [answer]}
    refused = client.post(route, json={"queries": [], "country": "XX"})
    assert (refused.status_code, "“XX” is not known" in refused.json()["detail"]) == (422, True)


def test_a_rematch_is_picked_up_without_a_restart(client, sample):
    def code():
        return client.get("/entities/funders", params={"query": "Wellcome Trust"}).json()["matches"][0]["code"]

    assert code() == WELLCOME
    sample.edit_registry(WELLCOME, "41___NEW")
    sample.succeed("match")
    assert code() == "41___NEW"


@pytest.mark.parametrize("funder_id", ["F4320337367", "https://ror.org/01pc7k308", "10.13039/100000078"])
def test_a_funder_with_its_hierarchy(client, funder_id):
    funder = client.get(f"/funders/{funder_id}").json()
    assert (funder["level"], funder["match"]["matched_object"]) == (3, "parent/Exact")
    assert [one["crossref_id"] for one in funder["ancestors"]] == ["100000086", "100000001"]
    (top,) = funder["hierarchy"]
    assert (top["name"], top["children"][0]["children"][0]["name"]) == ("National Science Foundation", funder["name"])


def test_a_dataset_is_read_afresh_and_scored(serve, sample, tmp_path):
    file = tmp_path / "tests.csv"
    file.write_text(f"id,dataset,query,ror_ids\n1,gold,Harvard University,['{HARVARD}']\n2,other,x,\n")
    client = serve(sample, tests=str(file))
    assert client.get("/tests/gold").json()["meta"]["passing"] == 1
    file.write_text(f"{file.read_text()}3,gold,Anyang University,{HARVARD}\n")
    run = client.get("/tests/gold").json()
    assert run["meta"]["performance"] == {"percentage_passing": 50, "precision": 0.5, "recall": 0.5}
    assert {kind: [one["name"] for one in found] for kind, found in run["results"][1]["results"].items()} == {
        "correct": [],
        "overmatched": ["Anyang University"],
        "undermatched": ["Harvard University"],
    }
    assert client.get("/tests/absent").status_code == 404


def test_reconciliation_is_certain_only_when_the_matcher_is(client):
    results = reconcile(
        client,
        sure={"query": "The Wellcome Trust", "limit": 1},
        near={"query": "American Heart Association"},
        placed={
            "query": "Ministry of Health",
            "properties": [{"pid": "country", "v": [{"id": "NZ", "name": "New Zealand"}]}],
        },
        code={"query": "KSP"},
    )
    assert [(one["id"], one["match"]) for one in results["sure"]] == [(WELLCOME, True)]
    assert [one["match"] for one in results["near"][:2]] == [False, False]
    assert (results["placed"][0]["id"], results["placed"][0]["match"]) == ("41___MINISTRY_OF_HEALTH_(WELLINGTON)", True)
    assert results["code"][0]["name"] == "Kinship Scholars Program"


def test_the_manifest_leads_to_suggest_and_preview(client):
    manifest = client.get("/reconcile").json()
    suggest = manifest["suggest"]["entity"]
    found = client.get(suggest["service_url"] + suggest["service_path"], params={"prefix": "wellc tru"}).json()[
        "result"
    ]
    assert found[0]["id"] == WELLCOME
    assert "London, United Kingdom" in client.get(manifest["preview"]["url"].replace("{{id}}", WELLCOME)).text


def test_the_preview_takes_codes_as_openrefine_writes_them(serve, sample, tmp_path):
    codes = ["A", "A&M", "A+B", "A B", "A#1", "UNIT_#1", "UNIT_#2", "É/100%?"]
    local = tmp_path / "local.csv"
    local.write_text("Code,Name\n" + "".join(f"{code},Body {at}\n" for at, code in enumerate(codes)), "utf-8")
    sample.succeed("match", "--registry", sample.registry, "--registry", local)
    client = serve(sample, token="a-long-secret")
    address = client.get("/reconcile?token=a-long-secret").json()["preview"]["url"]

    def shown(address):
        """The code in the section that the fragment picks."""
        fragment = address.partition("#")[2]
        section = f'id="{fragment}"' if fragment else 'class="exact"'
        return unescape(re.search(f"(?s)<section {section}>.*?<code>(.*?)</code>", client.get(address).text)[1])

    for unescaped in (";,/?:@&=+$!*'()#", ""):
        assert [shown(address.replace("{{id}}", quote(code, unescaped))) for code in codes] == codes
    assert shown("/reconcile/preview?id=A%26M&token=a-long-secret") == "A&M"
    assert client.get(address.replace("{{id}}", "A&Z")).status_code == 404


def test_a_long_cell_or_an_unknown_country_is_reported_in_its_own_answer(client):
    def within(country):
        return {"query": "Wellcome Trust", "properties": [{"pid": "country", "v": country}]}

    queries = {"long": {"query": "x" * 5001}, "odd": within("Narnia"), "blank": within(" ")}
    long, odd, blank = client.post("/reconcile", data={"queries": json.dumps(queries)}).json().values()
    assert (long["result"], "5,000" in long["warning"]) == ([], True)
    assert "“Narnia” is not known" in odd["warning"]
    assert (odd["result"][0]["match"], odd["warning"] in odd["result"][0]["description"]) == (False, True)
    assert (blank["result"][0]["match"], "warning" in blank) == (True, False)


def test_bad_requests_name_their_cause(client):
    for answer, status, cause in [
        (client.get("/entities/funders"), 422, "query"),
        (client.get("/entities/funders", params={"query": "x" * 5001}), 422, "5000"),
        (client.post("/entities/funders", json={"queries": [""] * 1001}), 422, "1000"),
        (client.post("/entities/funders", json={"queries": [1]}), 422, "queries.0"),
        (client.post("/entities/funders", content=iter([b" " * MAX_BODY_BYTES, b"{}"])), 413, "limit"),
        (client.post("/reconcile", data={"queries": "{oops"}), 400, "JSON"),
        (client.get("/funders/nonsense"), 422, "not an OpenAlex"),
        (client.get("/funders/F1"), 404, "No funder"),
        (client.get("/tests/gold"), 404, "--tests"),
        (client.post(HEART, data={"code": "nonsense"}), 422, "no code"),
    ]:
        assert (answer.status_code, cause in answer.json()["detail"]) == (status, True), answer.url


def test_the_docs_load_nothing_from_elsewhere(client):
    assets = re.findall(r'(?:src|href)="([^"]+)"', client.get("/docs").text)
    assert [client.get(asset).status_code for asset in assets if asset.startswith("/")] == [200] * len(assets) != []


def test_other_sites_may_read_the_api_but_not_see_or_make_decisions(client, sample):
    foreign = {"Origin": "http://elsewhere.example"}
    assert client.get("/reconcile", headers=foreign).headers["access-control-allow-origin"] == "*"
    assert "access-control-allow-origin" not in client.get(HEART, headers=foreign).headers
    for headers in (foreign, {"Origin": "null"}, {"Sec-Fetch-Site": "cross-site"}):
        assert client.post(HEART, data={"code": "none"}, headers=headers).status_code == 403
    assert client.get(HEART, headers={"Host": "elsewhere.example"}).status_code == 400
    assert not (sample.home / "decisions.csv").exists()


def test_a_token_guards_every_route(serve, sample):
    assert "FUNDER41_TOKEN" in sample.fail("serve", "--host", "0.0.0.0")
    client = serve(sample, token="a-long-secret")
    assert [client.get(path, params={"token": "wrong"}).status_code for path in (HEART, "/reconcile")] == [401, 401]
    assert client.get("/reconcile", headers={"Authorization": "Bearer a-long-secret"}).status_code == 200
    assert "American" in client.get(HEART, params={"token": "a-long-secret"}, follow_redirects=True).text
