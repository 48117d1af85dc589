# Mosquitto, PostgreSQL and the service. docs/access-and-deployment.md has the first steps.
name: spanwise

x-logging: &logging
  driver: json-file
  options: { max-size: 20m, max-file: "5" }

x-spanwise: &spanwise
  build: .
  init: true
  logging: *logging
  depends_on:
    database: { condition: service_healthy }
    broker: { condition: service_started }

services:
  broker:
    image: eclipse-mosquitto:2.0
    user: mosquitto
    command: [sh, /mosquitto/config/start.sh]
    restart: unless-stopped
    logging: *logging
    environment:
      BROKER_PASSWORD: ${BROKER_PASSWORD:?set it in .env}
      DEMO_PASSWORD: ${DEMO_PASSWORD:-}
    ports:
      # Without TLS a login travels in the clear, so only the TLS port faces the network.
      - "127.0.0.1:${MQTT_PORT:-1883}:1883"
      - "${MQTTS_PORT:-8883}:8883"
    volumes:
      - ./deploy/mosquitto:/mosquitto/config:ro
      - broker:/mosquitto/data

  database:
    image: postgres:15
    restart: unless-stopped
    logging: *logging
    shm_size: 256mb
    environment:
      POSTGRES_USER: spanwise
      POSTGRES_PASSWORD: ${DATABASE_PASSWORD:?set it in .env}
    healthcheck:
      # Over TCP, because the server that sets up a new database listens on its socket only.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=spanwise]
      interval: 5s
      retries: 20
    volumes:
      - database:/var/lib/postgresql/data

  service:
    <<: *spanwise
    command: [spanwise, serve, --host, 0.0.0.0, --port, "8000"]
    restart: unless-stopped
    stop_grace_period: 1m
    environment:
      SPANWISE_DATABASE: postgresql://spanwise@database/spanwise
      PGPASSWORD: ${DATABASE_PASSWORD:?set it in .env}
      SPANWISE_BROKER: mqtt://_service:${BROKER_PASSWORD:?set it in .env}@broker:1883
      # Only what is named here gets from .env to the service. Empty means the default.
      SPANWISE_ALERT_CHECK_S: ${SPANWISE_ALERT_CHECK_S:-}
      SPANWISE_ALERT_SILENT_S: ${SPANWISE_ALERT_SILENT_S:-}
      SPANWISE_ALERT_RECOVERY_S: ${SPANWISE_ALERT_RECOVERY_S:-}
      SPANWISE_ALERT_OVERLOAD_PCT: ${SPANWISE_ALERT_OVERLOAD_PCT:-}
      SPANWISE_ALERT_DAF: ${SPANWISE_ALERT_DAF:-}
      SPANWISE_ALERT_DAF_MIN_GVW_T: ${SPANWISE_ALERT_DAF_MIN_GVW_T:-}
      SPANWISE_ALERT_DRIFT_LORRIES: ${SPANWISE_ALERT_DRIFT_LORRIES:-}
      SPANWISE_ALERT_WEIGHT_DRIFT_PCT: ${SPANWISE_ALERT_WEIGHT_DRIFT_PCT:-}
      SPANWISE_ALERT_CUTOFF_DRIFT_PCT: ${SPANWISE_ALERT_CUTOFF_DRIFT_PCT:-}
      SPANWISE_ALERT_DISK_GB: ${SPANWISE_ALERT_DISK_GB:-}
      SPANWISE_ALERT_DISK_PCT: ${SPANWISE_ALERT_DISK_PCT:-}
      SPANWISE_WEBHOOK_TIMEOUT_S: ${SPANWISE_WEBHOOK_TIMEOUT_S:-}
      SPANWISE_WEBHOOK_RETRY_S: ${SPANWISE_WEBHOOK_RETRY_S:-}
      SPANWISE_KEEP_BLOCKS_DAYS: ${SPANWISE_KEEP_BLOCKS_DAYS:-}
      SPANWISE_KEEP_TRACES_DAYS: ${SPANWISE_KEEP_TRACES_DAYS:-}
      SPANWISE_HOLE_TIMEOUT_S: ${SPANWISE_HOLE_TIMEOUT_S:-}
      SPANWISE_SILENCE_S: ${SPANWISE_SILENCE_S:-}
      SPANWISE_STRUCTURE_WINDOW_S: ${SPANWISE_STRUCTURE_WINDOW_S:-}
      SPANWISE_SELF_CALIBRATION_EVENTS: ${SPANWISE_SELF_CALIBRATION_EVENTS:-}
      SPANWISE_LOG_LEVEL: ${SPANWISE_LOG_LEVEL:-}
      SPANWISE_LOG_FORMAT: ${SPANWISE_LOG_FORMAT:-}
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:8000/readyz')"]
      interval: 15s
      start_period: 1m
    ports:
      - "${HTTP_ADDRESS:-127.0.0.1}:${HTTP_PORT:-8000}:8000"
    volumes:
      - service:/data

  demo:
    <<: *spanwise
    profiles: [demo]
    command: [spanwise, demo, --data, /data, --database, "postgresql://spanwise@database/spanwise"]
    environment:
      PGPASSWORD: ${DATABASE_PASSWORD:?set it in .env}
      SPANWISE_DEMO_BROKER: mqtt://demo:${DEMO_PASSWORD:-}@broker:1883
    volumes:
      - demo:/data

volumes:
  broker:
  database:
  demo:
  service:
