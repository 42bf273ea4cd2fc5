# For the workers: the same broker as in dagster.yaml.
execution:
  config:
    broker: { env: FUNDER41_REDIS_URL }
    backend: { env: FUNDER41_REDIS_URL }
