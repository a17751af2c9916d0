#!/usr/bin/env bash
# sbatch [SBATCH OPTION]... launch/slurm/many_nodes.sbatch CONFIG [--set KEY=VALUE]...
#SBATCH --job-name=wmwi
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=32
#SBATCH --mem=0
#SBATCH --time=12:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

# SLURM runs a copy of this file, so WMWI_HOME names the checkout if you submit from elsewhere.
. "${WMWI_HOME:-.}/launch/slurm/job.sh"
invert srun "$@"
