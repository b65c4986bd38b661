#!/usr/bin/env bash
# A run that takes as many allocations as it needs.
# Usage: sbatch jobs/long-run.sbatch CASE DIRECTORY [OPTIONS OF acmpi run]
# To end it early, with a checkpoint: touch DIRECTORY/STOP
#SBATCH --job-name=acmpi-long
#SBATCH --nodes=1
#SBATCH --ntasks=16
#SBATCH --time=12:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --output=%x-%j.log
#SBATCH --open-mode=append

# ---- Site settings: these, and the #SBATCH lines above (add --account and --partition) ----
# module load openmpi hdf5 fftw
LAUNCHER=${LAUNCHER:-srun} # or "srun --mpi=pmix", or mpiexec
ACMPI=${ACMPI:-$(command -v acmpi || echo "$SLURM_SUBMIT_DIR/.venv/bin/acmpi")}
GO_ON_BY=${GO_ON_BY:-requeue} # or chain, where requeueing is forbidden
# -------------------------------------------------------------------------------------------

set -euo pipefail
export SLURM_EXPORT_ENV=ALL # after sbatch --export=NONE, srun would drop the modules loaded above
command -v "$ACMPI" >/dev/null || { echo "$ACMPI is missing. Give acmpi's path in ACMPI." >&2; exit 2; }
read -r -a launcher <<<"$LAUNCHER"
case_file=${1:?give a case and a directory} directory=${2:?give a directory}
# The last task of an array has the whole array's number, so a task is named by its index.
job_id=${SLURM_ARRAY_TASK_ID:+${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID}
job_id=${job_id:-$SLURM_JOB_ID}
job() { squeue -h -j "$job_id" -o "$1"; }
fact() { "$ACMPI" info "$directory" --get "$1" 2>/dev/null; }

if [[ " ${*:3} " == *" --overwrite "* ]]; then
    echo "--overwrite would discard the run in every allocation. Use a new directory." >&2
    exit 2
fi

# SLURM's warning comes to this shell. `acmpi supervise` passes it on to the ranks, and takes its
# exit code from the run's checkpoint, since a launcher's own cannot be trusted after a signal.
pid='' is_cancelled=''
trap '[ -z "$pid" ] || kill -USR1 "$pid" 2>/dev/null || true' USR1
trap 'is_cancelled=yes; [ -z "$pid" ] || kill -TERM "$pid" 2>/dev/null || true' TERM

first_step=$(fact step || true)
echo "== $(date): job $job_id on $SLURM_JOB_NODELIST, from step ${first_step:-0}"
left=$(job %L)
"$ACMPI" supervise -- "$directory" \
    "${launcher[@]}" "$ACMPI" run "$case_file" -o "$directory" --max-walltime "$left" "${@:3}" &
pid=$!
while kill -0 "$pid" 2>/dev/null; do wait "$pid" || true; done # a trap interrupts the wait
status=0
wait "$pid" || status=$?
pid=''

if [ "$status" != 75 ] || [ -n "$is_cancelled" ]; then exit "$status"; fi
reason=$(fact stopped_by)
if [ "$(fact step)" -le "${first_step:-0}" ] || [ "$reason" = - ]; then
    echo "== no progress in this allocation, so the job ends. Ask for more time or more ranks."
    exit 1
fi
if [[ $reason == STOP || $reason == SIGINT ]]; then
    echo "== stopped on request. Submit the job again to go on."
    exit 75
fi
if [ "$GO_ON_BY" = requeue ] && scontrol requeue "$job_id"; then exit 0; fi
# SLURM promises SLURM_NTASKS only to a job that asks for --ntasks.
tasks=${SLURM_NTASKS:-$((SLURM_JOB_NUM_NODES * ${SLURM_NTASKS_PER_NODE:-1}))}
export ACMPI LAUNCHER GO_ON_BY=chain
sbatch --dependency="afterany:$job_id" --job-name="$SLURM_JOB_NAME" --export=ALL \
    --nodes="$SLURM_JOB_NUM_NODES" --ntasks="$tasks" --time="$(job %l)" \
    ${SLURM_ARRAY_TASK_ID:+"--array=$SLURM_ARRAY_TASK_ID"} \
    --partition="$SLURM_JOB_PARTITION" ${SLURM_JOB_ACCOUNT:+"--account=$SLURM_JOB_ACCOUNT"} "$0" "$@"
