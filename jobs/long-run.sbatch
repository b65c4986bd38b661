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
ACMPI=${ACMPI:-acmpi}      # or /path/to/.venv/bin/acmpi
GO_ON_BY=${GO_ON_BY:-requeue} # or chain, where requeueing is forbidden
# -------------------------------------------------------------------------------------------

set -euo pipefail
read -r -a launcher <<<"$LAUNCHER"
export OMPI_MCA_odls_base_sigkill_timeout=10 # after SIGTERM, mpiexec waits for the checkpoint
case_file=${1:?give a case and a directory} directory=${2:?give a directory}
job() { squeue -h -j "$SLURM_JOB_ID" -o "$1"; }
fact() { "$ACMPI" info "$directory" --get "$1" 2>/dev/null; }

if [[ " ${*:3} " == *" --overwrite "* ]]; then
    echo "--overwrite would discard the run in every allocation. Use a new directory." >&2
    exit 2
fi

# SLURM's warning comes to this shell. Both srun and mpiexec pass SIGUSR1 on to the ranks, and
# go on waiting. SIGTERM, from scancel or a preemption, reaches the ranks by itself.
pid='' is_cancelled=''
trap '[ -z "$pid" ] || kill -USR1 "$pid"' USR1
trap 'is_cancelled=yes' TERM

first_step=$(fact step || true)
echo "== $(date): job $SLURM_JOB_ID, from step ${first_step:-0}"
"${launcher[@]}" "$ACMPI" run "$case_file" -o "$directory" --max-walltime "$(job %L)" "${@:3}" &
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
if [ "$GO_ON_BY" = requeue ] && scontrol requeue "$SLURM_JOB_ID"; then exit 0; fi
GO_ON_BY=chain sbatch --dependency="afterany:$SLURM_JOB_ID" --job-name="$SLURM_JOB_NAME" \
    --nodes="$SLURM_JOB_NUM_NODES" --ntasks="$SLURM_NTASKS" --time="$(job %l)" \
    --partition="$SLURM_JOB_PARTITION" ${SLURM_JOB_ACCOUNT:+"--account=$SLURM_JOB_ACCOUNT"} "$0" "$@"
