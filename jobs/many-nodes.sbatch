#!/usr/bin/env bash
# A run on several whole nodes. `acmpi check CASE --ranks N` shows the memory for each rank.
# Usage: sbatch jobs/many-nodes.sbatch CASE DIRECTORY [OPTIONS OF acmpi run]
# It checkpoints before its time limit and exits 75. Submit it again to go on.
#SBATCH --job-name=acmpi
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=64
#SBATCH --exclusive
#SBATCH --mem=0
#SBATCH --time=12:00:00
#SBATCH --output=%x-%j.log
#SBATCH --open-mode=append

# ---- Site settings: these, and the #SBATCH lines above (add --account and --partition) ----
# module load openmpi hdf5 fftw
LAUNCHER=${LAUNCHER:-srun} # or "srun --mpi=pmix", or mpiexec
ACMPI=${ACMPI:-$(command -v acmpi || echo "$SLURM_SUBMIT_DIR/.venv/bin/acmpi")}
# -------------------------------------------------------------------------------------------

set -euo pipefail
export SLURM_EXPORT_ENV=ALL # after sbatch --export=NONE, srun would drop the modules loaded above
command -v "$ACMPI" >/dev/null || { echo "$ACMPI is missing. Give acmpi's path in ACMPI." >&2; exit 2; }
read -r -a launcher <<<"$LAUNCHER"
case_file=${1:?give a case and a directory} directory=${2:?give a directory}

# The last task of an array has the whole array's number, so a task is named by its index.
job_id=${SLURM_ARRAY_TASK_ID:+${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID}
job_id=${job_id:-$SLURM_JOB_ID}
left=$(squeue -h -j "$job_id" -o %L)
exec "$ACMPI" supervise -- "$directory" \
    "${launcher[@]}" "$ACMPI" run "$case_file" -o "$directory" --max-walltime "$left" "${@:3}"
