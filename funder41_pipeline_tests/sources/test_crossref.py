from funder41_pipeline.sources.references.crossref import FREF, RDF, SKOS, read_crossref


def test_an_inactive_funder_is_not_an_entry_made_in_error(tmp_path):
    concepts = "".join(
        f'<s:Concept r:about="10.13039/{number}"><f:status r:resource="vocabulary/{status}"/></s:Concept>'
        for number, status in enumerate(["Inactive", "Deprecated"])
    )
    path = tmp_path / "registry.rdf"
    path.write_text(f'<r:RDF xmlns:r="{RDF[1:-1]}" xmlns:s="{SKOS[1:-1]}" xmlns:f="{FREF[1:-1]}">{concepts}</r:RDF>')
    assert [funder.deprecated for funder in read_crossref(path)] == [False, True]
