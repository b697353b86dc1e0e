#!/usr/bin/env bash
# The head runs no trials, so a trial that exhausts a node cannot take the cluster down.
exec ray-node.sh --head --port=6379 --num-cpus=0 --dashboard-host=0.0.0.0
