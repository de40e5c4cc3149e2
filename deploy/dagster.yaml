telemetry:
  enabled: false
nux:
  enabled: false
storage:
  postgres:
    # The local socket, on which Postgres knows the user without a password.
    postgres_url: postgresql+psycopg2:///dagster
