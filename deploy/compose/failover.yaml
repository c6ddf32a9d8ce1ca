# Two servers that share a shard in PostgreSQL, a simulated fleet that follows the writer, and the alerts.
# On one machine, this shows a takeover and survives no dead machine. See docs/failover.md.
name: accbs-failover

x-locked-down: &locked-down
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

x-server: &server
  <<: *locked-down
  build: ../..
  read_only: true
  tmpfs: [/tmp]
  stop_grace_period: 15s
  environment:
    ACCBS_TOKEN: ${ACCBS_TOKEN:?set it to a long random string}
    # The database is on a network that only the servers share. Between machines, leave TLS on.
    ACCBS_STORE_URL: postgres://accbs@database/accbs?sslmode=disable
    ACCBS_STORE_PASSWORD: ${ACCBS_STORE_PASSWORD:?set it to a long random string}
    ACCBS_SHARD: floor
  networks: [default, store]
  healthcheck:
    test: [CMD, accbs, health, --or-standby]
  depends_on:
    database:
      condition: service_healthy

services:
  accbs-a:
    <<: *server
    ports:
      - 127.0.0.1:50051:50051
      - 127.0.0.1:8051:8051

  accbs-b:
    <<: *server
    ports:
      - 127.0.0.1:50052:50051
      - 127.0.0.1:8052:8051

  database:
    <<: *locked-down
    image: postgres:15-bookworm
    user: postgres
    environment:
      POSTGRES_USER: accbs
      POSTGRES_PASSWORD: ${ACCBS_STORE_PASSWORD}
    networks: [store]
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=accbs]
      interval: 2s
      start_period: 60s

  sim:
    <<: *locked-down
    build: ../..
    read_only: true
    init: true
    command:
      - sim
      - --server=accbs-a:50051,accbs-b:50051
      - --map=/floor.map
      - --agents=40
      - --lifelong
      - --steps=172800
      - --budget=50ms
      - --delay-probability=0.05
      - --pace=500ms
    environment:
      ACCBS_TOKEN: ${ACCBS_TOKEN}
    volumes:
      - ./floor.map:/floor.map:ro
    healthcheck:
      disable: true
    depends_on:
      accbs-a:
        condition: service_healthy

  prometheus:
    <<: *locked-down
    image: prom/prometheus:v3.5.0
    command: [--config.file=/etc/prometheus/failover.yml, --storage.tsdb.path=/prometheus]
    secrets: [accbs_token]
    ports:
      - 127.0.0.1:9090:9090
    volumes:
      - ../prometheus:/etc/prometheus:ro
      - prometheus:/prometheus

networks:
  store:
    internal: true

secrets:
  accbs_token:
    environment: ACCBS_TOKEN

volumes:
  database:
  prometheus:
