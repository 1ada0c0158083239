"""Default options find what was planted, however the problem is written."""

import numpy as np
import pytest

from tests.planted import SHAPES, duplicated, in_other_units, permuted, planted, rescaled

STATUSES = ("optimal", "primal_infeasible", "dual_infeasible")


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("status", STATUSES)
@pytest.mark.parametrize("shape", SHAPES)
def test_planted_optimum_or_ray(shape, status, seed):
    dense = planted(SHAPES[shape], status, seed)
    dense.check(dense.solve())


@pytest.mark.parametrize("change", [permuted, rescaled, duplicated, in_other_units])
@pytest.mark.parametrize("status", STATUSES)
@pytest.mark.parametrize("shape", SHAPES)
def test_the_answer_does_not_depend_on_how_the_problem_is_written(shape, status, change):
    dense = change(planted(SHAPES[shape], status, 3), np.random.default_rng(3))
    dense.check(dense.solve())


@pytest.mark.parametrize("status", STATUSES)
@pytest.mark.parametrize("seed", range(4))
def test_all_changes_at_once(status, seed):
    dense, rng = planted(SHAPES["all"], status, seed), np.random.default_rng(seed)
    dense = permuted(rescaled(duplicated(dense, rng), rng), rng)
    dense.check(dense.solve())
