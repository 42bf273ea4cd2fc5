"""What Dagster loads. The name of this module is public."""

from funder41_pipeline.pipeline.definitions import defs

__all__ = ["defs"]
