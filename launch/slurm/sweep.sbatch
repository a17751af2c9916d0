#!/usr/bin/env bash
# sbatch --array=1-N [SBATCH OPTION]... launch/slurm/sweep.sbatch CONFIG TABLE [--set KEY=VALUE]...
# Task n takes line n of TABLE, such as:   stage.sigma=900 'model.bounds=[1400, 4800]'
# With the table sigma.txt, it writes to sigma.out/n beside that.
#SBATCH --job-name=wmwi-sweep
#SBATCH --nodes=1
#SBATCH --ntasks=4
#SBATCH --mem-per-cpu=2G
#SBATCH --time=02:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

# SLURM runs a copy of this file, so WMWI_HOME names the checkout if you submit from elsewhere.
. "${WMWI_HOME:-.}/launch/slurm/job.sh"

task=${SLURM_ARRAY_TASK_ID:?give sbatch --array=1-N for a table of N lines}
table=$(realpath "${2:?give a config and a table}")
words=$(awk -v n="$task" 'NR == n' "$table" | tr -d '\r' | xargs -r printf -- '--set=%s\n')
if [ -z "$words" ]; then
    echo "$table has no KEY=VALUE on line $task; lines count from 1" >&2
    exit 2
fi
mapfile -t changes <<<"$words"
echo "Task $task: ${changes[*]}"
name=${table##*/}
invert srun "$1" "${@:3}" "${changes[@]}" --set "output.directory=${table%/*}/${name%.*}.out/$task"
