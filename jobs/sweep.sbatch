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
ACMPI=${ACMPI:-$(command -v acmpi || echo "$SLURM_SUBMIT_DIR/.venv/bin/acmpi")}
# -------------------------------------------------------------------------------------------

set -euo pipefail
export SLURM_EXPORT_ENV=ALL # after sbatch --export=NONE, srun would drop the modules loaded above
command -v "$ACMPI" >/dev/null || { echo "$ACMPI is missing. Give acmpi's path in ACMPI." >&2; exit 2; }
read -r -a launcher <<<"$LAUNCHER"
case_file=${1:?give a case} directory=${2:?give a directory} key=${3:?give a key and its values}
values=("${@:4}")
task=${SLURM_ARRAY_TASK_ID:?submit with --array=0-$((${#values[@]} - 1))}
value=${values[task]:?there are only ${#values[@]} values, numbered from 0}

left=$(squeue -h -j "${SLURM_ARRAY_JOB_ID}_$task" -o %L)
run=$directory/$key=${value//\//_}
exec "$ACMPI" supervise -- "$run" \
    "${launcher[@]}" "$ACMPI" run "$case_file" -o "$run" --set "$key=$value" --max-walltime "$left"
