#!/usr/bin/env bash
# PostgreSQL for MLflow, with its files in the current folder.
set -euo pipefail
: "${PGPASSWORD:?the password of the database is needed}"
versions=(/usr/lib/postgresql/*/bin)
PATH=${versions[-1]}:$PATH

# Set up aside, so that a first start that is cut short is simply repeated.
if [[ ! -d data ]]; then
  rm -rf data.new
  initdb --pgdata=data.new --username=mlflow --auth=scram-sha-256 --encoding=UTF8 --locale=C \
    --pwfile=<(printf '%s\n' "$PGPASSWORD")
  echo "host mlflow mlflow samenet scram-sha-256" > data.new/pg_hba.conf
  echo "CREATE DATABASE mlflow" | postgres --single -D data.new postgres
  mv data.new data
fi
exec postgres -D data -c listen_addresses='*' -c unix_socket_directories=
