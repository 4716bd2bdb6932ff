"""Lone pairs bear a model out only where they fill a volume."""

import numpy as np
import pytest

from locsymp.data.arrays import dataset_from_arrays
from locsymp.search.judge import Judge
from locsymp.search.task import Task
from tests.training.support import box, orbits


@pytest.mark.parametrize("on_a_sphere", [False, True])
def test_lone_pairs_on_one_surface_do_not_spare_a_model_its_long_run(on_a_sphere):
    starts = box(300, 3)
    starts /= np.linalg.norm(starts, axis=1, keepdims=True) ** on_a_sphere
    pairs = orbits(lambda _, y: np.cross(y, y / [2, 1, 0.6]), starts, [0, 0.1])
    judge = Judge(Task(dataset_from_arrays(pairs, np.tile([0, 0.1], (300, 1)))))
    assert judge._is_borne_out(1e-9) != on_a_sphere
    assert not judge._is_borne_out(5e-5)  # which would do for long orbits
