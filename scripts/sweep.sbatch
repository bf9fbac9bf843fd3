#!/bin/sh
# Runs a sweep as a Slurm job array, one shard for each task, and merges the shards when all are done.
#
#     sbatch --array=1-16 scripts/sweep.sbatch wsfc --set trials=100000 --out /shared/results
#
# Every node must see the same output folder. If a task is lost, submit the same line again: finished work is kept.
# TONEFILL names the program, if it is not on the path.
#
#SBATCH --job-name=tonefill-sweep
#SBATCH --array=1-4
#SBATCH --mem-per-cpu=300M
set -eu

tonefill=${TONEFILL:-tonefill}
export RAYON_NUM_THREADS="${SLURM_CPUS_PER_TASK:-1}"
: "${SLURM_ARRAY_TASK_ID:?submit this script with sbatch}"

if [ "${TONEFILL_MERGE:-}" ]; then
    exec "$tonefill" sweep "$@" --merge
fi

if [ $((SLURM_ARRAY_TASK_MAX - SLURM_ARRAY_TASK_MIN + 1)) -ne "$SLURM_ARRAY_TASK_COUNT" ]; then
    echo "the array must have no gaps, as in --array=1-16" >&2
    exit 2
fi
shard=$((SLURM_ARRAY_TASK_ID - SLURM_ARRAY_TASK_MIN + 1))

if [ "$shard" -eq 1 ]; then
    TONEFILL_MERGE=yes sbatch --array=1 --job-name=tonefill-merge --partition="$SLURM_JOB_PARTITION" \
        ${SLURM_JOB_ACCOUNT:+--account="$SLURM_JOB_ACCOUNT"} --dependency="afterany:$SLURM_ARRAY_JOB_ID" "$0" "$@"
fi
exec "$tonefill" sweep "$@" --shard "$shard/$SLURM_ARRAY_TASK_COUNT"
