# docker compose up --build                  the dashboard is then at http://127.0.0.1:8000
# docker compose up --scale worker=4         more workers
# docs/deployment.md says how to open the service to other machines.

name: sdpmesh

x-node: &node
  build: .
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  networks: [cluster]

x-health: &health
  interval: 30s
  timeout: 20s
  start_period: 30s
  retries: 3

services:
  service:
    <<: *node
    # --no-auth is safe because the port is published on loopback. Keys, where set, still apply.
    command: sdpmesh serve --host 0.0.0.0 --port 8000 --no-auth --data-dir /data --scheduler tcp://scheduler:8786
    environment:
      SDPMESH_API_KEYS: ${SDPMESH_API_KEYS:-}
    ports: ["127.0.0.1:${SDPMESH_PORT:-8000}:8000"]
    volumes: ["jobs:/data"]
    networks: [cluster, outside]
    depends_on: [scheduler]
    stop_grace_period: 30s
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/healthz')"]

  scheduler:
    <<: *node
    command: sdpmesh scheduler --host scheduler --port 8786
    healthcheck:
      <<: *health
      test: [CMD, sdpmesh, ping, "tcp://scheduler:8786"]

  worker:
    <<: *node
    command: sdpmesh worker tcp://scheduler:8786
    environment:
      SDPMESH_THREADS: ${SDPMESH_THREADS:-}
    deploy:
      replicas: 2
    depends_on: [scheduler]
    healthcheck:
      <<: *health
      test: [CMD, sdpmesh, ping, "tcp://scheduler:8786", --worker]

networks:
  # Whoever reaches the scheduler can run code, so it and the workers have no way in or out.
  cluster:
    internal: true
  outside:

volumes:
  jobs:
