#!/usr/bin/env bash
# sbatch [SBATCH OPTION]... launch/slurm/one_node.sbatch CONFIG [--set KEY=VALUE]...
#SBATCH --job-name=wmwi
#SBATCH --nodes=1
#SBATCH --ntasks=16
#SBATCH --mem=0
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

# SLURM runs a copy of this file, so WMWI_HOME names the checkout if you submit from elsewhere.
. "${WMWI_HOME:-.}/launch/slurm/job.sh"
invert mpirun "$@"
