# A broker, the daemon, emulated nodes, Prometheus and Grafana. docs/deployment.md has the steps.
name: motetune

x-motetune: &motetune
  build: { context: .., dockerfile: deploy/Dockerfile }
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]

services:
  mosquitto:
    image: eclipse-mosquitto:2.0
    restart: unless-stopped
    command: [sh, /motetune/start-mosquitto.sh]
    environment:
      DAEMON_PASSWORD: ${DAEMON_PASSWORD:?set it in deploy/.env}
      EMULATOR_PASSWORD: ${EMULATOR_PASSWORD:?set it in deploy/.env}
    volumes:
      - ./compose/start-mosquitto.sh:/motetune/start-mosquitto.sh:ro
      - ./mosquitto-acl.conf:/motetune/mosquitto-acl.conf:ro
      - ./mosquitto.acl:/motetune/mosquitto.acl:ro
    ports: ["127.0.0.1:1883:1883"]

  daemon:
    <<: *motetune
    depends_on: [mosquitto]
    environment:
      MOTETUNE_MQTT_PASSWORD: ${DAEMON_PASSWORD:?set it in deploy/.env}
    volumes:
      - ./compose/motetune.toml:/etc/motetune/motetune.toml:ro
      - state:/var/lib/motetune
    ports: ["127.0.0.1:9750:9750"]

  nodes:
    <<: *motetune
    depends_on: [daemon]
    command: [emulate, /scenario.toml, --mqtt, "mqtt://emulator@mosquitto:1883", --no-baselines]
    environment:
      MOTETUNE_MQTT_PASSWORD: ${EMULATOR_PASSWORD:?set it in deploy/.env}
    volumes:
      - ./compose/scenario.toml:/scenario.toml:ro

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - metrics:/prometheus
    ports: ["127.0.0.1:9090:9090"]

  grafana:
    image: grafana/grafana:12.1.0
    restart: unless-stopped
    depends_on: [prometheus]
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set it in deploy/.env}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/motetune.json
    volumes:
      - ./grafana/datasource.yaml:/etc/grafana/provisioning/datasources/motetune.yaml:ro
      - ./grafana/provider.yaml:/etc/grafana/provisioning/dashboards/motetune.yaml:ro
      - ./grafana/motetune.json:/etc/grafana/dashboards/motetune.json:ro
    ports: ["127.0.0.1:3000:3000"]

volumes:
  state:
  metrics:
