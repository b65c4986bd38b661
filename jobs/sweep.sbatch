#!/usr/bin/env bash
# One run for each value of a key, as a job array with one task a value.
# Usage: sbatch --array=0-2 jobs/sweep.sbatch CASE DIRECTORY parameters.radius 0.3 0.4 0.5
# Submit it again to resume the unfinished runs; the finished ones are left alone.
#SBATCH --job-name=acmpi-sweep
#SBATCH --nodes=1
#SBATCH --ntasks=4
#SBATCH --time=02:00:00
#SBATCH --output=%x-%A-%a.log
#SBATCH --open-mode=append

# ---- Site settings: these, and the #SBATCH lines above (add --account and --partition) ----
# module load openmpi hdf5 fftw
LAUNCHER=${LAUNCHER:-srun} # or "srun --mpi=pmix", or mpiexec
ACMPI=${ACMPI:-acmpi}      # or /path/to/.venv/bin/acmpi
# -------------------------------------------------------------------------------------------

set -euo pipefail
read -r -a launcher <<<"$LAUNCHER"
export OMPI_MCA_odls_base_sigkill_timeout=10 # after SIGTERM, mpiexec waits for the checkpoint
case_file=${1:?give a case} directory=${2:?give a directory} key=${3:?give a key and its values}
values=("${@:4}")
task=${SLURM_ARRAY_TASK_ID:?submit with --array=0-$((${#values[@]} - 1))}
value=${values[task]:?there are only ${#values[@]} values, numbered from 0}

left=$(squeue -h -j "${SLURM_ARRAY_JOB_ID}_$task" -o %L)
exec "${launcher[@]}" "$ACMPI" run "$case_file" -o "$directory/$key=${value//\//_}" \
    --set "$key=$value" --max-walltime "$left"
