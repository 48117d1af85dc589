#!/bin/sh
# Sets the logins that come from the environment, keeps the gateways' own, and starts the broker.
set -eu
umask 077
passwords=/mosquitto/data/passwords
touch "$passwords"
mosquitto_passwd -b "$passwords" _service "${BROKER_PASSWORD:?set it in .env}"
if [ -n "${DEMO_PASSWORD:-}" ]; then
    mosquitto_passwd -b "$passwords" demo "$DEMO_PASSWORD"
fi
exec mosquitto -c /mosquitto/config/mosquitto.conf
