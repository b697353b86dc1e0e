#!/usr/bin/env bash
# Each container sees all the host's cores, so a worker is told how many are its own.
exec ray-node.sh --address=ray-head:6379 --num-cpus="${WORKER_CPUS:-1}"
