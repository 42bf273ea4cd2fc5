"""Assets, checks, jobs, schedule and sensor: the only package that imports Dagster."""
