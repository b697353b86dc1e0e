#!/usr/bin/env bash
# The MLflow server, with its artifacts in the current folder. libpq reads PGPASSWORD itself.
set -euo pipefail
: "${PGPASSWORD:?the password of the database is needed}"
export MLFLOW_DISABLE_TELEMETRY=true MLFLOW_MODEL_CATALOG_URI=
export MLFLOW_SERVER_ENABLE_JOB_EXECUTION=false

exec mlflow server --host 0.0.0.0 --port 5000 --workers "${MLFLOW_WORKERS:-4}" \
  --backend-store-uri postgresql+psycopg2://mlflow@database/mlflow \
  --artifacts-destination "$PWD" \
  --allowed-hosts mlflow:5000,localhost:5000,127.0.0.1:5000
