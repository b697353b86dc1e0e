#!/usr/bin/env bash
# A Ray node that calls no outside address. Arguments go to `ray start`.
set -euo pipefail
: "${RAY_AUTH_TOKEN:?the token of the cluster is needed}"
export RAY_AUTH_MODE=token
export RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/

# Unless its home folder holds this file, Ray asks cloud metadata addresses where it runs.
HOME=$(mktemp -d)
export HOME
echo '{}' > "$HOME/ray_bootstrap_config.yaml"

read -r address _ < <(hostname -i)
exec ray start --block --disable-usage-stats --node-ip-address="$address" \
  --object-store-memory="${OBJECT_STORE_BYTES:-900000000}" "$@"
