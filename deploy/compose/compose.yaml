# A server, a simulated fleet in the fleet manager's place, and what watches them. See docs/deployment.md.
name: accbs

x-locked-down: &locked-down
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

services:
  accbs:
    <<: *locked-down
    build: ../..
    image: accbs:local
    read_only: true
    tmpfs: [/tmp]
    stop_grace_period: 15s
    environment:
      ACCBS_TOKEN: ${ACCBS_TOKEN:?set it to a long random string}
      OTEL_EXPORTER_OTLP_ENDPOINT: http://collector:4317
      OTEL_EXPORTER_OTLP_PROTOCOL: grpc
      OTEL_TRACES_SAMPLER: parentbased_traceidratio
      OTEL_TRACES_SAMPLER_ARG: "0.1"
    ports:
      - 127.0.0.1:50051:50051
      - 127.0.0.1:8051:8051
    volumes:
      - fleets:/var/lib/accbs

  sim:
    <<: *locked-down
    build: ../..
    read_only: true
    init: true
    command:
      - sim
      - --server=accbs:50051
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
      accbs:
        condition: service_healthy

  mosquitto:
    <<: *locked-down
    image: eclipse-mosquitto:2.0.22
    user: mosquitto
    read_only: true
    ports:
      - 127.0.0.1:1883:1883
    volumes:
      - ./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro

  # Makes the bridge's fleet, once.
  hall:
    <<: *locked-down
    build: ../..
    restart: "no"
    read_only: true
    entrypoint: [sh, -c]
    command:
      - >-
        accbs fleet show hall --server=accbs:50051 ||
        accbs fleet create hall --server=accbs:50051 --layout=/hall.lif.json --drive-mode=free-running
    environment:
      ACCBS_TOKEN: ${ACCBS_TOKEN}
    volumes:
      - ./hall.lif.json:/hall.lif.json:ro
    healthcheck:
      disable: true
    depends_on:
      accbs:
        condition: service_healthy

  bridge:
    <<: *locked-down
    build: ../..
    read_only: true
    command:
      - vda5050
      - --broker=mqtt://mosquitto:1883
      - --server=accbs:50051
      - --fleet=hall
      - --vehicle-type=carrier
      - --metrics-listen=0.0.0.0:9465
      - --log-format=json
    environment:
      ACCBS_TOKEN: ${ACCBS_TOKEN}
    healthcheck:
      test: [CMD, accbs, health, --server=127.0.0.1:50052]
    depends_on:
      hall:
        condition: service_completed_successfully
      mosquitto:
        condition: service_started

  collector:
    <<: *locked-down
    image: otel/opentelemetry-collector:0.120.0
    read_only: true
    volumes:
      - ./collector.yaml:/etc/otelcol/config.yaml:ro

  prometheus:
    <<: *locked-down
    image: prom/prometheus:v3.5.0
    secrets: [accbs_token]
    ports:
      - 127.0.0.1:9090:9090
    volumes:
      - ../prometheus:/etc/prometheus:ro
      - prometheus:/prometheus

  grafana:
    <<: *locked-down
    image: grafana/grafana:12.1.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_BASIC_ENABLED: "false"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/accbs.json
    ports:
      - 127.0.0.1:3000:3000
    volumes:
      - ../grafana/dashboard.json:/etc/grafana/dashboards/accbs.json:ro
      - ../grafana/dashboards.yaml:/etc/grafana/provisioning/dashboards/accbs.yaml:ro
      - ../grafana/datasource.yaml:/etc/grafana/provisioning/datasources/accbs.yaml:ro

secrets:
  accbs_token:
    environment: ACCBS_TOKEN

volumes:
  fleets:
  prometheus:
