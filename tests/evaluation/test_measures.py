import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from locsymp.evaluation.measures import CURVE_POINTS, envelope


@given(st.integers(1, 5000))
def test_a_thinned_curve_keeps_the_running_maximum(steps):
    times, errors = np.arange(steps + 1), np.append(0, np.random.default_rng(steps).lognormal(size=steps))
    kept, peaks = envelope(times, errors)
    assert len(kept) <= CURVE_POINTS
    assert kept[-1] == steps
    assert np.array_equal(np.maximum.accumulate(peaks), np.maximum.accumulate(errors)[kept])
