"""Time-domain streamer gathers over a model, as SEG-Y, with a different wavelet for each shot."""

import numpy as np
import segyio

import wmwi_mpi as wmwi

INTERVAL = 0.016  # seconds
DEPTH = 12.0  # of the guns and the streamer


def write_streamer_survey(path, model, shots, offsets, duration, band, spacing=None):
    """The traces are the inverse transform of spectra, which a cosine taper confines to `band`."""
    samples = round(duration / INTERVAL)
    frequencies = np.fft.rfftfreq(samples, INTERVAL)
    inside = (frequencies > band[0]) & (frequencies < band[1])
    f = frequencies[inside, None]
    centre, skew, turn = np.random.default_rng(0).uniform(-1, 1, (3, len(shots)))
    position = (f - band[0]) / (band[1] - band[0])
    wavelets = np.sin(np.pi * position) * np.exp(
        skew * position + 1j * np.pi * (turn - f * (1.2 + 0.2 * centre))
    )

    x = shots[:, None] - offsets
    distinct, channels = np.unique(x, return_inverse=True)
    data = wmwi.simulate(
        model,
        f.ravel(),
        *(np.column_stack([each, np.full(len(each), DEPTH)]) for each in (shots, distinct)),
        signatures=wavelets,
        channels=channels.reshape(x.shape),
        spacing=spacing,
    )
    spectra = np.zeros((len(frequencies), *x.shape), complex)
    spectra[inside] = data.values
    traces = np.fft.irfft(spectra, samples, axis=0).astype(np.float32) / np.float32(INTERVAL)

    layout, field = segyio.spec(), segyio.TraceField
    layout.samples, layout.tracecount, layout.format = (
        1e3 * INTERVAL * np.arange(samples),
        x.size,
        1,
    )
    with segyio.create(path, layout) as file:
        for number, (shot, channel) in enumerate(np.ndindex(x.shape)):
            file.trace[number] = np.ascontiguousarray(traces[:, shot, channel])
            file.header[number] = {
                field.FieldRecord: shot + 1,
                field.SourceGroupScalar: -10,
                field.SourceX: round(10 * shots[shot]),
                field.GroupX: round(10 * x[shot, channel]),
                field.SourceDepth: round(DEPTH),
                field.ReceiverGroupElevation: -round(DEPTH),
            }
