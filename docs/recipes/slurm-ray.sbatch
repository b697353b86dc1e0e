#!/usr/bin/env bash
# A sweep on one Ray cluster that spans the job's nodes.
#
#     sbatch --nodes=8 slurm-ray.sbatch -m noise=LN,GN,UN repeats=100
#
# Submit it from a folder that all nodes share, with admmbda's Python environment active.
#SBATCH --job-name=admmbda
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=8
#SBATCH --time=01:00:00
set -euo pipefail

# Other users' jobs can reach these nodes, so the cluster has a token and a port of its own.
RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token
head=$(scontrol show hostnames "$SLURM_JOB_NODELIST" | sed -n 1p)
port=$((20000 + SLURM_JOB_ID % 10000))
log=$(mktemp)
trap 'kill $(jobs -p) 2>/dev/null || true; rm "$log"' EXIT

# start_nodes N SRUN_OPTION... ray start OPTION...: returns when the cluster has N nodes in all.
start_nodes() {
    srun --cpus-per-task="$SLURM_CPUS_PER_TASK" "${@:2}" --block --disable-usage-stats \
        --num-cpus="$SLURM_CPUS_PER_TASK" >>"$log" 2>&1 &
    until (($(grep -c 'Ray runtime started' "$log") >= $1)); do
        kill -0 $! 2>/dev/null || { cat "$log"; exit 1; }
        sleep 1
    done
}

start_nodes 1 --nodes=1 --ntasks=1 --nodelist="$head" \
    ray start --head --port="$port" --include-dashboard=false
workers=$((SLURM_JOB_NUM_NODES - 1))
if ((workers > 0)); then
    start_nodes "$SLURM_JOB_NUM_NODES" --nodes="$workers" --ntasks="$workers" --exclude="$head" \
        ray start --address="$head:$port"
fi

# The nodes share the driver's install, so its code need not be sent to them.
python -m runners.sweep "ray.address=$head:$port" ray.ship_code=false "$@"
