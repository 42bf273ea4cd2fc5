# Copy over HOME/dagster/dagster.yaml. docs/reference/cluster.md has the steps.
telemetry:
  enabled: false
nux:
  enabled: false

storage:
  postgres:
    # It must start with postgresql+psycopg2://, or SQLAlchemy looks for a driver that is not installed.
    postgres_url: { env: FUNDER41_POSTGRES_URL }

run_launcher:
  module: dagster_celery.launcher
  class: CeleryRunLauncher
  config:
    broker: { env: FUNDER41_REDIS_URL }
    backend: { env: FUNDER41_REDIS_URL }
    default_queue: dagster
