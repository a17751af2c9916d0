"""Time-domain streamer gathers over a model, as SEG-Y, with a different wavelet for each shot."""

import numpy as np
import segyio

import wmwi_mpi as wmwi

INTERVAL = 0.016  # seconds
DEPTH = 12.0  # of the guns and the streamer


def write_streamer_survey(path, model, shots, offsets, duration, band, spacing=None):
    """A cosine taper confines each wavelet to `band`."""
    samples = round(duration / INTERVAL)
    frequencies = np.fft.rfftfreq(samples, INTERVAL)
    centre, skew, turn = np.random.default_rng(0).uniform(-1, 1, (3, len(shots), 1))
    position = ((frequencies - band[0]) / (band[1] - band[0])).clip(0, 1)
    spectra = np.sin(np.pi * position) * np.exp(
        skew * position + 1j * np.pi * (turn - frequencies * (1.2 + 0.2 * centre))
    )

    x = shots[:, None] - offsets
    distinct, channels = np.unique(x, return_inverse=True)
    sources, receivers = (
        np.column_stack([at, np.full(len(at), DEPTH)]) for at in (shots, distinct)
    )
    traces = wmwi.simulate(
        model,
        sources=sources,
        receivers=receivers,
        wavelets=np.fft.irfft(spectra, samples) / INTERVAL,
        sample_interval=INTERVAL,
        channels=channels.reshape(x.shape),
        damping=0,  # the wavelets have sharp band edges, so they last as long as the record
        spacing=spacing,
    )["traces"].astype(np.float32)

    layout, field = segyio.spec(), segyio.TraceField
    layout.samples, layout.tracecount, layout.format = (
        1e3 * INTERVAL * np.arange(samples),
        x.size,
        1,
    )
    with segyio.create(path, layout) as file:
        for number, (shot, channel) in enumerate(np.ndindex(x.shape)):
            file.trace[number] = traces[shot, channel]
            file.header[number] = {
                field.FieldRecord: shot + 1,
                field.SourceGroupScalar: -10,
                field.SourceX: round(10 * shots[shot]),
                field.GroupX: round(10 * x[shot, channel]),
                field.SourceDepth: round(DEPTH),
                field.ReceiverGroupElevation: -round(DEPTH),
            }
