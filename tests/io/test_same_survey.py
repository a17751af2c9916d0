"""The disc survey gives one model, however its gathers and its start were saved."""

import h5py
import numpy as np
import pytest
import segyio
from gathers import survey_headers, write_gathers, write_traces
from scipy.io import savemat

from wmwi_mpi import invert
from wmwi_mpi.job.inputs import read_inputs

DT, FOOT = 0.004, 0.3048
SOURCES = np.column_stack([np.linspace(250, 1750, 7), np.full(7, 1600)])
RECEIVERS = np.column_stack([np.linspace(100, 1900, 181), np.full(181, 100)])
# Neither square nor symmetric, so that swapped or reversed axes would show.
Z, X = 50.0 * np.mgrid[:37, :41]
START = 1950 + 0.06 * Z + 0.02 * X
STAGE = "[[stage]]\nfrequencies = [4.0]\ninner = 3\n"


def model_from(folder, model, data, encoding="utf-8"):
    path = folder / "job.toml"
    path.write_text(f"[model]\n{model}\n[data]\n{data}\n{STAGE}", encoding)
    inputs = read_inputs(path, [])
    return invert(inputs.start, inputs.data, inputs.config.stage).velocity


@pytest.fixture(scope="module")
def published(public_data, tmp_path_factory):
    """The traces, and the model that the file gives as it is."""
    folder, path = tmp_path_factory.mktemp("disc"), public_data / "shots" / "disc_transmission.segy"
    np.save(folder / "start.npy", START)
    with segyio.open(path, ignore_geometry=True) as file:
        traces = file.trace.raw[:].reshape(7, 181, -1)
    return traces, model_from(folder, 'start = "start.npy"\nspacing = 50', f"file = '{path}'")


def shuffled_ibm_in_feet_and_a_matlab_start_in_km_per_second(folder, traces):
    order = np.random.default_rng(0).permutation(7 * 181)
    headers = survey_headers(SOURCES / FOOT, RECEIVERS / FOOT)
    headers = {byte: values[order] for byte, values in headers.items()}
    traces = traces.reshape(7 * 181, -1)[order]
    write_traces(folder / "LINE.SGY", traces, DT, headers, format=1, feet=True, revision=0)
    savemat(folder / "start.mat", {"vp": START / 1000, "dx": 50.0, "dz": 50.0})
    return model_from(folder, 'start = "start.mat"', 'file = "LINE.SGY"')


def an_su_file_a_shot_and_a_spreadsheet_on_windows(folder, traces):
    (folder / "shots").mkdir()
    for shot in range(7):
        path = folder / "shots" / f"shot{shot + 8}.su"
        write_gathers(path, traces[[shot]], DT, SOURCES[[shot]], RECEIVERS, order="<")
    rows = [";".join(f"{v:.2f}".replace(".", ",") for v in row) for row in START]
    (folder / "start.csv").write_text("\r\n".join(["Start model", "", *rows]), "utf-8-sig")
    model = 'start = "start.csv"\r\nspacing = 50\r'
    return model_from(folder, model, r'file = "shots\*.su"', "utf-16")


def integers_on_a_map_and_a_start_in_rsf(folder, traces):
    corner, along = np.array([431_000.0, 6_700_000.0]), np.array([0.8, 0.6])
    points = [np.hstack([corner + p[:, :1] * along, p[:, 1:]]) for p in (SOURCES, RECEIVERS)]
    counts = np.rint(30_000 * traces / abs(traces).max(axis=(1, 2), keepdims=True))
    write_gathers(folder / "line.segy", counts, DT, *points, format=3, revision=2, extensions=1)
    START.T.astype("<f4").tofile(folder / "start.rsf@")
    header = 'n1=37 d1=0.05 unit1="km" n2=41 d2=0.05 unit2="km" data_format="native_float" esize=4'
    (folder / "start.rsf").write_text(f'{header} in="start.rsf@"\n')
    line = [corner.tolist(), (corner + 1000 * along).tolist()]
    return model_from(folder, 'start = "start.rsf"', f'file = "line.segy"\nline = {line}')


def a_geometry_table_a_delay_and_a_raw_start(folder, traces):
    early = np.pad(traces.reshape(7 * 181, -1), [(0, 0), (25, 0)])
    write_traces(folder / "bare.sgy", early, DT, {109: -100})
    table = np.hstack([np.repeat(SOURCES, 181, axis=0), np.tile(RECEIVERS, (7, 1))])
    np.savetxt(folder / "geometry.txt", table, "%g", header="sx sz gx gz")
    START.T.astype("f4").tofile(folder / "start.bin")
    model = 'start = "start.bin"\nshape = [37, 41]\nspacing = 50'
    return model_from(folder, model, 'file = "bare.sgy"\ngeometry = "geometry.txt"')


def spectra_of_the_other_sign_and_slowness_in_hdf5(folder, traces):
    frequencies = np.float32([3.3, 4.0])
    kernel = np.exp(2j * np.pi * DT * np.outer(np.arange(traces.shape[-1]), frequencies))
    spectra = (traces @ kernel).astype("c8")  # (shots, receivers, frequencies)
    points = {"sources": SOURCES, "receivers": RECEIVERS}
    np.savez(folder / "spectra.npz", frequencies=frequencies, data=spectra, **points)
    with h5py.File(folder / "start.h5", "w") as file:
        file.update({"slowness": 1 / START.T, "x": X[0], "z": Z[:, 0]})
    data = 'file = "spectra.npz"\ntime_convention = "exp(+iwt)"'
    return model_from(folder, 'start = "start.h5"', data)


@pytest.mark.parametrize(
    "way",
    [
        shuffled_ibm_in_feet_and_a_matlab_start_in_km_per_second,
        an_su_file_a_shot_and_a_spreadsheet_on_windows,
        integers_on_a_map_and_a_start_in_rsf,
        a_geometry_table_a_delay_and_a_raw_start,
        spectra_of_the_other_sign_and_slowness_in_hdf5,
    ],
)
def test_the_model_is_the_same(published, tmp_path, way):
    traces, reference = published
    update = reference - START
    assert abs(update).max() > 20
    assert np.linalg.norm(way(tmp_path, traces) - reference) < 0.01 * np.linalg.norm(update)
