import numpy as np
import pytest
from dense import normal, rows_of
from surveys import disc, factored

from wmwi_mpi.engine.sketch import ENTRIES, Sketch, bucket_size


@pytest.mark.parametrize(("bucket", "tolerance"), [(1, 1e-12), (4, 0.05)])
def test_sketches_have_the_weighted_inner_products_of_the_fields(bucket, tolerance):
    """Smooth fields are the hard case: without the signs, neighbours would add up."""
    start, _, data = disc()
    linear = factored(start, data, (4.0, 6.0))
    shots, rng = linear.problem.shots, np.random.default_rng(0)
    traces = linear.data * (1 + normal(rng, 3, *linear.data.shape))
    fields = [linear.back_propagate(values, out=shots.zeros()) for values in traces]
    weight = 1 / np.hstack([batch.inverse_weight for batch in shots.batches]).T
    exact = np.array([(rows_of(linear.problem, field) * weight**0.5).ravel() for field in fields])
    expected = (exact.conj() @ exact.T).real

    sketch = Sketch(shots, bucket)
    sketches = np.full((3, sketch.size), np.nan)
    for field, out in zip(fields, sketches, strict=True):
        sketch(field, out)
    assert abs(sketches @ sketches.T - expected).max() < tolerance * expected.max()
    assert sketch.size < 1.1 * 2 * shots.size / bucket


def test_only_large_fields_in_single_precision_are_shortened():
    assert bucket_size(10**6, 100, np.complex128) == bucket_size(2000, 10, np.complex64) == 1
    assert 10**6 / bucket_size(10**4, 100, np.complex64) == pytest.approx(ENTRIES, rel=0.1)
