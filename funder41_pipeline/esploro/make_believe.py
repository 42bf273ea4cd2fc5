"""The sample's Esploro: a file of assets that answers as the API does, so that linking can be tried offline."""

import json
from pathlib import Path

import httpx

from funder41_pipeline.errors import InputError
from funder41_pipeline.sources.files.tables import read_file
from funder41_pipeline.storage.files import write_whole


class MakeBelieve:
    def __init__(self, path: Path) -> None:
        self._path = path

    def answer(self, request: httpx.Request) -> httpx.Response:
        try:
            assets = json.loads(read_file(self._path))
        except ValueError:
            raise InputError(f"{self._path} is damaged: delete it, and run the sample again.") from None
        ids, dois = request.url.path.rpartition("/")[2].split(","), request.url.params.get("doi", "").split(",")
        found = [
            asset
            for asset in assets
            if asset["originalRepository"]["assetId"] in ids or asset["identifier.doi"] in dois
        ]
        if "update_date_from" in request.url.params:
            records = assets[int(request.url.params["offset"]) :][: int(request.url.params["limit"])]
            return httpx.Response(200, json={"totalRecordCount": len(assets), "records": records})
        if request.method == "POST" and found:
            kept = found[0]["fundingreferenceList"] if request.url.params["action"] == "add" else []
            found[0]["fundingreferenceList"] = kept + json.loads(request.content)["records"][0]["fundingreferenceList"]
            write_whole(self._path, json.dumps(assets).encode())
        return httpx.Response(200, json={"totalRecordCount": len(found), "records": found})
