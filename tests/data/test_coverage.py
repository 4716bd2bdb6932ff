import numpy as np

from locsymp.data.coverage import Coverage


def test_a_state_is_far_exactly_if_every_landmark_is():
    rng = np.random.default_rng(0)
    coverage, states = Coverage(rng.normal(size=(500, 3)), (1.0, 1.0), ()), rng.normal(0, 2, (300, 3))
    are_far = np.linalg.norm(states[:, None] - coverage.landmarks, axis=2).min(axis=1) > coverage.reach
    assert 0.1 < are_far.mean() < 0.9
    assert [coverage.is_any_far(each[None]) for each in states] == are_far.tolist()
    assert not coverage.is_any_far(states[~are_far])
    assert coverage.is_any_far(np.array([[0, 0, np.nan]]))
