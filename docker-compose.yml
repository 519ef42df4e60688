# docker compose up --build --scale worker=2
#
# With a Dask cluster (see docs/cluster.md):
#   RANKFILL_DASK_SCHEDULER=tcp://dask-scheduler:8786 \
#     docker compose --profile dask up --build --scale dask-worker=3
#
# The API is published on this machine's loopback only, and Redis and Dask not at all. Set
# RANKFILL_API_KEY before you publish the port more widely.

x-rankfill: &rankfill
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 15s
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  volumes:
    - data:/data
    - &sources sources:/sources:ro
  depends_on:
    redis:
      condition: service_healthy

x-settings: &settings
  RANKFILL_DATA_DIR: /data
  RANKFILL_REDIS_URL: redis://redis:6379/0
  RANKFILL_DASK_SCHEDULER: ${RANKFILL_DASK_SCHEDULER:-}
  RANKFILL_SOURCE_ROOT: /sources

# Whoever reaches the scheduler or a worker can run code there, so they get no port and no data.
x-dask: &dask
  <<: *rankfill
  profiles: [dask]
  entrypoint: [dask]
  working_dir: /tmp
  volumes: [*sources]
  depends_on: []

services:
  api:
    <<: *rankfill
    command: [serve, --host, 0.0.0.0, --port, "8000", --workers, "0"]
    environment:
      <<: *settings
      RANKFILL_API_KEY: ${RANKFILL_API_KEY:-}
      RANKFILL_READ_API_KEY: ${RANKFILL_READ_API_KEY:-}
      # 0.0.0.0 is the container's own network; `ports` decides who else can reach it.
      RANKFILL_ALLOW_NO_KEY: "true"
    ports:
      - 127.0.0.1:8000:8000
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - from urllib.request import urlopen; urlopen("http://127.0.0.1:8000/readyz")
      interval: 10s
      timeout: 5s
      start_period: 30s

  worker:
    <<: *rankfill
    command: [worker]
    environment: *settings
    healthcheck:
      test: [CMD, python, -m, worker.health]
      interval: 60s
      timeout: 20s
      start_period: 5m

  dask-scheduler:
    <<: *dask
    command: [scheduler, --host, 0.0.0.0, --port, "8786", --no-dashboard, --dashboard-address, "127.0.0.1:0"]

  dask-worker:
    <<: *dask
    command: [worker, "tcp://dask-scheduler:8786", --no-dashboard, --dashboard-address, "127.0.0.1:0"]
    depends_on: [dask-scheduler]

  redis:
    image: redis:7-alpine
    command: [redis-server, --port, "6379", --dir, /data, --appendonly, "yes"]
    restart: unless-stopped
    volumes:
      - redis:/data
    healthcheck:
      test: [CMD, redis-cli, -p, "6379", ping]
      interval: 5s
      timeout: 3s

volumes:
  data:
  redis:
  sources:
