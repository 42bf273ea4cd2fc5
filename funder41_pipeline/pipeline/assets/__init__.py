"""The assets. Each names its inputs, calls a step and returns a table; its docstring says what a row is."""

from funder41_pipeline.pipeline.assets import esploro, funders, grants, references, results, works  # noqa: F401
from funder41_pipeline.pipeline.assets.declared import graph

__all__ = ["OFFLINE", "WATCHED", "graph"]

graph.put_in_order()
# What follows from the stored harvest, the stored registry and people's files.
OFFLINE = [name for name, asset in graph.assets.items() if not asset.fetches and name != "registry"]
# The sources that a person edits, and that the results follow unasked.
WATCHED = (
    "rules",
    "decisions",
    "grant_decisions",
    "link_decisions",
    "held_exports",
    "imports",
    "former_codes",
    "award_lists",
    "funding_files",
    "dismissals",
)
