#!/usr/bin/env bash
# One sweep on the cluster. The workers have this same image, with the solver already compiled.
exec python -m runners.sweep \
  ray.address=ray-head:6379 ray.ship_code=false mlflow.ui_url=http://127.0.0.1:5000 "$@"
