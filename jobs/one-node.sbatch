#!/usr/bin/env bash
# A run on one node.
# Usage: sbatch jobs/one-node.sbatch CASE DIRECTORY [OPTIONS OF acmpi run]
# It checkpoints before its time limit and exits 75. Submit it again to go on.
#SBATCH --job-name=acmpi
#SBATCH --nodes=1
#SBATCH --ntasks=16
#SBATCH --time=02:00:00
#SBATCH --output=%x-%j.log
#SBATCH --open-mode=append

# ---- Site settings: these, and the #SBATCH lines above (add --account and --partition) ----
# module load openmpi hdf5 fftw
LAUNCHER=${LAUNCHER:-srun} # or "srun --mpi=pmix", or mpiexec
ACMPI=${ACMPI:-acmpi}      # or /path/to/.venv/bin/acmpi
# -------------------------------------------------------------------------------------------

set -euo pipefail
read -r -a launcher <<<"$LAUNCHER"
export OMPI_MCA_odls_base_sigkill_timeout=10 # after SIGTERM, mpiexec waits for the checkpoint
case_file=${1:?give a case and a directory} directory=${2:?give a directory}

left=$(squeue -h -j "$SLURM_JOB_ID" -o %L)
exec "${launcher[@]}" "$ACMPI" run "$case_file" -o "$directory" --max-walltime "$left" "${@:3}"
