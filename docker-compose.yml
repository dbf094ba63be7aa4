# Set POSTGRES_PASSWORD and PDMOPT_DASHBOARD_PASSWORD, then:
#   docker compose up --detach --scale worker=4
name: pdmopt

x-pdmopt: &pdmopt
  build:
    context: .
    args:
      EXTRAS: ${PDMOPT_EXTRAS:-postgres}
  init: true
  restart: unless-stopped
  depends_on:
    postgres:
      condition: service_healthy

x-database: &database
  PDMOPT_STORAGE: postgresql://pdmopt@postgres:5432/pdmopt
  PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}

services:
  postgres:
    image: postgres:16
    user: postgres
    command: ["postgres", "-c", "max_connections=200"]
    restart: unless-stopped
    environment:
      POSTGRES_USER: pdmopt
      POSTGRES_DB: pdmopt
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    ports:
      - "127.0.0.1:${POSTGRES_PORT:-5432}:5432"
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--port", "5432", "--username", "pdmopt"]
      interval: 5s
      timeout: 5s
      retries: 12

  worker:
    <<: *pdmopt
    command: ["worker", "--threads", "1"]
    environment: *database
    stop_grace_period: 30s

  dashboard:
    <<: *pdmopt
    command: ["dashboard", "--host", "0.0.0.0", "--port", "8080"]
    environment:
      <<: *database
      PDMOPT_DASHBOARD_PASSWORD: ${PDMOPT_DASHBOARD_PASSWORD:?set PDMOPT_DASHBOARD_PASSWORD}
    ports:
      - "127.0.0.1:${PDMOPT_DASHBOARD_PORT:-8080}:8080"

volumes:
  database:
