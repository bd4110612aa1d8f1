# A plant's server. docs/plant.md says how to start it; the two passwords come from a file .env beside this one.
name: gaugeline

x-gaugeline: &gaugeline
  build: .
  restart: unless-stopped
  init: true
  stop_grace_period: 45s
  environment:
    GAUGELINE_DATABASE: postgresql+psycopg://gaugeline@postgres/gaugeline
    PGPASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in .env}
    GAUGELINE_PREFECT_URL: http://prefect:4200/api
    GAUGELINE_PREFECT_PASSWORD: ${GAUGELINE_PREFECT_PASSWORD:?Set GAUGELINE_PREFECT_PASSWORD in .env}
  volumes:
    - workshop:/workshop
    - ./workshop.toml:/workshop/workshop.toml:ro

x-check: &check
  interval: 30s
  timeout: 20s
  retries: 3
  start_period: 90s

services:
  postgres:
    image: postgres:16
    restart: unless-stopped
    environment:
      POSTGRES_USER: gaugeline
      POSTGRES_DB: gaugeline
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in .env}
    volumes:
      - postgres:/var/lib/postgresql/data
    ports:
      - "${POSTGRES_ADDRESS:-127.0.0.1}:5432:5432"
    healthcheck:
      <<: *check
      interval: 5s
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "gaugeline"]

  prefect:
    <<: *gaugeline
    command: prefect-server --host 0.0.0.0 --port 4200
    healthcheck:
      <<: *check
      interval: 10s
      test: ["CMD", "gaugeline", "healthy", "prefect-server"]

  scheduler:
    <<: *gaugeline
    command: schedule
    depends_on: &both
      postgres: { condition: service_healthy }
      prefect: { condition: service_healthy }
    healthcheck:
      <<: *check
      test: ["CMD", "gaugeline", "healthy", "schedule"]

  worker:
    <<: *gaugeline
    command: worker
    depends_on: *both
    healthcheck:
      <<: *check
      test: ["CMD", "gaugeline", "healthy", "worker"]

  web:
    <<: *gaugeline
    command: web --host 0.0.0.0 --port 8400
    ports:
      - "${WEB_ADDRESS:-127.0.0.1}:8400:8400"
    depends_on:
      postgres: { condition: service_healthy }
    healthcheck:
      <<: *check
      test: ["CMD", "gaugeline", "healthy", "web"]

  watcher:
    <<: *gaugeline
    command: watch
    depends_on:
      postgres: { condition: service_healthy }
    healthcheck:
      <<: *check
      test: ["CMD", "gaugeline", "healthy", "watch"]

  # It waits for nothing: while the database is away, readings go to the spool.
  collector:
    <<: *gaugeline
    command: collect
    devices:
      - "${SERIAL_DEVICE:-/dev/ttyUSB0}:/dev/ttyUSB0"
    group_add:
      - "${SERIAL_GROUP:-20}"
    healthcheck:
      <<: *check
      test: ["CMD", "gaugeline", "healthy", "collect"]

volumes:
  postgres:
  workshop:
