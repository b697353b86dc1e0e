#!/usr/bin/env bash
# A sweep as a job array. Each task runs a share of the trials; a gathering job writes the report.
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

# The gathering job starts when all tasks have ended, even badly, and runs what they have left. It
# asks for the same resources as they did.
submit_gathering_job() {
    local task=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID name value options=()
    for name in time:%l partition:%P constraint:%f account:%a qos:%q; do
        value=$(squeue --noheader --jobs="$task" --format="${name#*:}")
        [[ $value == "(null)" ]] || options+=("--${name%:*}=$value")
    done
    sbatch --parsable --dependency="afterany:$SLURM_ARRAY_JOB_ID" --array=0 "${options[@]}" \
        --job-name=admmbda-gather --cpus-per-task="$SLURM_CPUS_PER_TASK" \
        ${SLURM_MEM_PER_NODE:+"--mem=$SLURM_MEM_PER_NODE"} \
        ${SLURM_MEM_PER_CPU:+"--mem-per-cpu=$SLURM_MEM_PER_CPU"} "$0" --gather "$@"
}

shard=$((SLURM_ARRAY_TASK_ID - SLURM_ARRAY_TASK_MIN))
n_shards=$((SLURM_ARRAY_TASK_MAX - SLURM_ARRAY_TASK_MIN + 1))
if ((shard == 0)); then
    gathering=$(submit_gathering_job "$@") || echo "When the array has ended, run the sweep itself."
fi
"${sweep[@]}" "shard=$shard/$n_shards" "$@" || status=$?
if [[ ${status-} == 2 && -n ${gathering-} ]]; then
    scancel "${gathering%;*}" # the command was refused, so there is nothing to gather
fi
exit "${status-0}"
