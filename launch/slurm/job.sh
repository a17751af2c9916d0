# shellcheck shell=bash
# Sourced by the batch scripts beside it. docs/cluster.md explains the WMWI_ variables.

export OMP_NUM_THREADS=${SLURM_CPUS_PER_TASK:-1}
export OPENBLAS_NUM_THREADS=$OMP_NUM_THREADS MKL_NUM_THREADS=$OMP_NUM_THREADS
PATH=${WMWI_HOME:-$PWD}/.venv/bin:$PATH

# invert srun|mpirun CONFIG [OPTION]...: runs or resumes, and requeues the job if it stops early.
invert() {
    local launcher child status warned=
    case ${WMWI_LAUNCHER:-$1} in
    srun)
        # --wait ends the job when a rank dies. Killing at the first bad exit would also do
        # that, but it can turn the other ranks' status 75 into 137. Without --export, a job
        # submitted with --export=NONE would start its ranks without the variables above.
        launcher=(srun --cpus-per-task="$OMP_NUM_THREADS" --export=ALL --kill-on-bad-exit=0
            --wait=5)
        choose_mpi_type ;;
    mpirun) launcher=(mpirun ${SLURM_NTASKS:+-n "$SLURM_NTASKS"} --bind-to none) ;;
    *) read -ra launcher <<<"$WMWI_LAUNCHER" ;;
    esac
    shift

    trap 'warned=1' USR1
    "${launcher[@]}" wmwi invert --resume "$@" &
    child=$!
    while [ -z "$warned" ] && kill -0 $child 2>/dev/null; do
        wait $child || true  # a signal cuts this short
    done
    # A launcher that is still starting may lose the warning, or die of it, and one step of the
    # work may outlast the job. The checkpoint is good in each case, so the job is requeued.
    local deadline=$((SECONDS + ${WMWI_GRACE:-180}))
    kill -USR1 $child 2>/dev/null || true
    while kill -0 $child 2>/dev/null && [ $SECONDS -lt $deadline ]; do sleep 0.2; done
    if kill -0 $child 2>/dev/null; then
        status=75
    else
        wait $child && status=0 || status=$?
    fi
    if [ -n "$warned" ] && [ "$status" -ne 0 ] && [ "$status" -ne 2 ]; then status=75; fi

    if [ "$status" -eq 75 ]; then requeue "$warned"; fi
    exit "$status"
}

# srun takes SLURM_MPI_TYPE, or else the site's MpiDefault. With neither, Open MPI and MPICH
# cannot find the other ranks, so each gets the plugin that it speaks, if SLURM has that.
choose_mpi_type() {
    local type
    [ -z "${SLURM_MPI_TYPE:-}" ] || return 0
    grep -qE '^MpiDefault *= *(none|\(null\))' <<<"$(scontrol show config)" || return 0
    case $(mpirun --version 2>/dev/null) in
    *"Open MPI"* | *open-mpi*) type=pmix ;;
    *HYDRA*) type=pmi2 ;;
    *) return 0 ;;
    esac
    if grep -qw $type <<<"$(srun --mpi=list 2>&1)"; then export SLURM_MPI_TYPE=$type; fi
}

# requeue WARNED
requeue() {
    # The last task of an array has the whole array's id.
    local job=${SLURM_ARRAY_JOB_ID:+${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID}
    job=${job:-$SLURM_JOB_ID}
    if [ "${SLURM_RESTART_COUNT:-0}" -ge "${WMWI_REQUEUES:-20}" ]; then
        echo "Job $job has been requeued ${SLURM_RESTART_COUNT:-0} times; submit it again to go on."
        return
    fi
    local state pause
    for pause in 1 4 0; do  # a busy controller may not answer at once
        state=$(squeue -h -j "$job" -o %T) && [ -n "$state" ] && break
        state=
        sleep $pause
    done
    # A cancelled job stays cancelled. One that was warned of its time limit was not cancelled.
    if [ "$state" = RUNNING ] || [[ -z $state && -n $1 ]]; then
        [ -n "$state" ] || echo "squeue failed, so the state of job $job is unknown."
        echo "Requeueing job $job"
        scontrol requeue "$job" || echo "Job $job could not be requeued; submit it again to go on."
    else
        echo "Job $job is not requeued, as its state is ${state:-unknown (squeue failed)}; submit it again to go on."
    fi
}
