import mimetypes
import re

from funder41_pipeline.storage import files
from funder41_pipeline_tests.cli.test_windows import HEART, held


def test_the_page_says_which_file_is_behind_until_it_is_not(sample, client, monkeypatch):
    monkeypatch.setattr(files, "SECONDS_TO_WAIT", 0.2)
    with held(sample.home / "output" / "results.xlsx"):
        sample.succeed("decide", HEART, "KSP")
    assert "results.xlsx is behind" in client.get("/", follow_redirects=True).text
    sample.succeed("match")
    assert "is behind" not in client.get("/", follow_redirects=True).text


def test_scripts_get_their_media_type_from_us(sample, serve, monkeypatch):
    mimetypes.init()
    monkeypatch.setitem(mimetypes.types_map, ".js", "text/plain")
    client = serve(sample)
    script = re.search(r'<script[^>]* src="([^"]+)"', client.get("/", follow_redirects=True).text)[1]
    assert client.get(script).headers["content-type"].startswith("text/javascript")
