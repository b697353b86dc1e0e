#!/usr/bin/env bash
# A sweep as a job array. Each task runs one share of the trials, and a last job writes the report.
#
#     sbatch --array=0-15 slurm-array.sbatch -m noise=LN,GN,UN repeats=100
#
# Submit it from a folder that all nodes share, with admmbda's Python environment active.
#SBATCH --job-name=admmbda
#SBATCH --array=0-3
#SBATCH --cpus-per-task=2
#SBATCH --time=01:00:00
set -euo pipefail
sweep=(python -m runners.sweep ray.address=local "ray.num_cpus=$SLURM_CPUS_PER_TASK")

if [[ ${1-} == --gather ]]; then
    exec "${sweep[@]}" "${@:2}"
fi

shard=$((SLURM_ARRAY_TASK_ID - SLURM_ARRAY_TASK_MIN))
if ((shard == 0)); then
    # The gathering job starts when all tasks have ended, even badly: it runs what they left.
    sbatch --dependency="afterany:$SLURM_ARRAY_JOB_ID" --array=0 --job-name=admmbda-gather \
        --cpus-per-task="$SLURM_CPUS_PER_TASK" --partition="$SLURM_JOB_PARTITION" \
        ${SLURM_JOB_ACCOUNT:+"--account=$SLURM_JOB_ACCOUNT"} "$0" --gather "$@" ||
        echo "The gathering job was not submitted. When the array has ended, run the sweep itself."
fi
exec "${sweep[@]}" "shard=$shard/$SLURM_ARRAY_TASK_COUNT" "$@"
