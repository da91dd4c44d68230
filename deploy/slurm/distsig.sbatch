#!/bin/bash
# The driver as a batch job. With distsig on your PATH, from a folder that all nodes share:
#   sbatch distsig.sbatch job.yaml --cluster cluster.yaml --as-of yesterday
# The workers are further jobs, which the driver submits and cancels.
#SBATCH --job-name=distsig
#SBATCH --cpus-per-task=1
#SBATCH --mem=2G
#SBATCH --time=04:00:00
#SBATCH --output=distsig-%j.log
#SBATCH --open-mode=append
#SBATCH --requeue
# A minute before the limit, so that the driver has time to cancel its workers.
#SBATCH --signal=B:TERM@60
set -euo pipefail

# Otherwise the workers' jobs inherit this one's request for memory and processors.
unset SLURM_MEM_PER_NODE SLURM_MEM_PER_CPU SLURM_CPUS_PER_TASK SLURM_CPU_BIND
exec distsig run "$@"
