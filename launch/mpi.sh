# Sourced by the other scripts: what MPI needs to run on one machine, also as root.
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
export OMPI_MCA_btl=^tcp OMPI_MCA_pml=ob1 UCX_TLS=self,sm  # shared memory only
# More ranks than cores, in Open MPI 4 and 5. MPICH allows that, and refuses --oversubscribe.
export OMPI_MCA_rmaps_base_oversubscribe=1 PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
