# `make .env` generates the secrets, and `docker compose up -d` starts the lab. See docs/deployment.md.
name: labweb

x-labweb: &labweb
  build: .
  init: true
  restart: unless-stopped
  volumes:
    - data:/data
  environment:
    SECRET_KEY: ${SECRET_KEY:?run make .env to generate the secrets}
    DATABASE_URL: postgres://labweb:${POSTGRES_PASSWORD:?run make .env to generate the secrets}@postgres:5432/labweb
    REDIS_URL: redis://:${REDIS_PASSWORD:?run make .env to generate the secrets}@redis:6379/0
    # Optional, and passed on from .env if they are there.
    LABWEB_ADMIN_PASSWORD:
    LABWEB_ALLOWED_HOSTS:
    LABWEB_HTTPS:
    LABWEB_URL:
    FORWARDED_ALLOW_IPS:
    EMAIL_URL:
    EMAIL_FROM:
  depends_on:
    upgrade:
      condition: service_completed_successfully

x-health: &health
  interval: 30s
  timeout: 20s
  start_period: 60s

services:
  postgres:
    image: postgres:17
    restart: unless-stopped
    # Each running job and each request holds a connection.
    command: [postgres, -c, max_connections=300]
    environment:
      POSTGRES_USER: labweb
      POSTGRES_DB: labweb
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run make .env to generate the secrets}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, which the image opens only when its first set-up is done.
      test: [CMD, pg_isready, --host, 127.0.0.1, --port, "5432", --username, labweb]
      interval: 5s
      retries: 12

  # It saves nothing: the database knows every job.
  redis:
    image: redis:7
    restart: unless-stopped
    command:
      - redis-server
      - --bind
      - 0.0.0.0
      - --port
      - "6379"
      - --save
      - ""
      - --requirepass
      - ${REDIS_PASSWORD:?run make .env to generate the secrets}
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?run make .env to generate the secrets}
    healthcheck:
      test: [CMD, redis-cli, -e, -p, "6379", ping]
      interval: 5s

  # Migrates the database at each start. The first time, its log has admin's password.
  upgrade:
    <<: *labweb
    command: [labweb, upgrade]
    restart: "no"
    depends_on:
      postgres:
        condition: service_healthy
      redis:
        condition: service_healthy

  web:
    <<: *labweb
    command: [labweb, web, --host, 0.0.0.0, --port, "8000", --processes, "2"]
    ports:
      - ${LABWEB_LISTEN:-127.0.0.1:8000}:8000
    healthcheck:
      <<: *health
      test:
        - CMD
        - python
        - -c
        - from urllib.request import ProxyHandler, build_opener; build_opener(ProxyHandler({})).open("http://127.0.0.1:8000/healthz")

  bench-worker:
    <<: *labweb
    command: [labweb, worker, --bench, local, --upkeep]
    healthcheck:
      <<: *health
      test: [CMD, labweb, worker, --bench, local, --upkeep, --check]

  solve-worker:
    <<: *labweb
    command: [labweb, worker, --solve]
    healthcheck:
      <<: *health
      test: [CMD, labweb, worker, --solve, --check]

  beat:
    <<: *labweb
    command: [labweb, beat]

volumes:
  data:
  database:
