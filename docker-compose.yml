# Copy .env.example to .env, fill in the two passwords, then: docker compose up -d --build
name: watershed

x-app: &app
  build: .
  init: true
  restart: unless-stopped
  env_file: .env
  environment:
    WATERSHED_HOME: /data
    DATABASE_URL: postgis://watershed:${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in .env}@postgis:5432/watershed
    REDIS_URL: redis://:${REDIS_PASSWORD:?Set REDIS_PASSWORD in .env}@redis:6379/0
  volumes:
    - home:/data
  depends_on:
    migrate:
      condition: service_completed_successfully
    redis:
      condition: service_healthy

services:
  migrate:
    <<: *app
    command: ["watershed", "migrate", "--no-input"]
    restart: "no"
    depends_on:
      postgis:
        condition: service_healthy
    healthcheck:
      disable: true

  web:
    <<: *app
    ports:
      - "${WEB_ADDRESS:-127.0.0.1:8000}:8000"
    healthcheck:
      test: ["CMD", "python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/healthz')"]
      interval: 15s
      timeout: 10s
      start_period: 60s

  worker:
    <<: *app
    command: ["celery", "-A", "watershed", "worker", "--concurrency=2", "--loglevel=info"]
    stop_grace_period: 2m
    healthcheck:
      test: ["CMD-SHELL", "celery -A watershed inspect ping --timeout=10 --destination=celery@$$HOSTNAME"]
      interval: 60s
      timeout: 30s
      start_period: 60s

  beat:
    <<: *app
    command: ["celery", "-A", "watershed", "beat", "--loglevel=info"]
    healthcheck:
      test: ["CMD", "watershed", "shell", "-v0", "-c", "from watershed.heartbeat import alive; raise SystemExit(alive(['beat']) != [True])"]
      interval: 60s
      timeout: 30s
      start_period: 60s

  postgis:
    image: postgis/postgis:17-3.5
    restart: unless-stopped
    command: ["postgres", "-c", "shared_buffers=512MB", "-c", "max_wal_size=4GB", "-c", "max_connections=200"]
    shm_size: 512m
    environment:
      POSTGRES_DB: watershed
      POSTGRES_USER: watershed
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in .env}
    volumes:
      - postgis:/var/lib/postgresql/data
    healthcheck:
      # Over TCP: while the image first sets itself up, it answers on its socket alone.
      test: ["CMD", "pg_isready", "--host=127.0.0.1", "--username=watershed"]
      interval: 5s
      timeout: 5s
      start_period: 60s

  redis:
    image: redis:7-alpine
    restart: unless-stopped
    # Nothing is saved, for the database holds the jobs. Nothing is evicted: the cache bounds itself.
    command: ["redis-server", "--save", "", "--maxmemory-policy", "noeviction", "--requirepass", "${REDIS_PASSWORD:?Set REDIS_PASSWORD in .env}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?Set REDIS_PASSWORD in .env}
    healthcheck:
      test: ["CMD-SHELL", "redis-cli ping | grep -q PONG"]
      interval: 5s
      timeout: 5s

volumes:
  home:
  postgis:
