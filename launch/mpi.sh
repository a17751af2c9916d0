# Sourced by the other scripts: what Open MPI needs to run on one machine, also as root.
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
export OMPI_MCA_btl=^tcp OMPI_MCA_pml=ob1  # shared memory only
