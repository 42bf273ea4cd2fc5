"""What the modules that declare assets share."""

from funder41_pipeline.pipeline.graph import Graph
from funder41_pipeline.storage.database import Stored

graph = Graph(f"{__package__}:graph")
# A table that stays in the database, and is only queried.
Large = Stored[object]
