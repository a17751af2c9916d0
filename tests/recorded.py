"""Reading what a [data] table names."""

from wmwi_mpi.job.recorded_data import Recording


def read_data(settings, base, frequencies, grid, model_line=None):
    return Recording(settings, base).read(frequencies, grid, model_line)
