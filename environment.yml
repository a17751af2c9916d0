# MPI, and a complex PETSc with MUMPS and METIS, without root. `pip install .` then adds wmwi.
name: wmwi
channels:
  - conda-forge
dependencies:
  - python=3.12
  - pip
  - numba  # so that conda chooses a NumPy that Numba accepts
  - petsc=3.24.*=complex*  # the default build is real
  - petsc4py
  - mpi4py
  - mpich
  - libblas=*=*openblas
