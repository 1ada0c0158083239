import numpy as np
import pytest
from scipy.linalg import solve_continuous_lyapunov

import sdpmesh


def lyapunov_matrix(result, n):
    P = np.zeros((n, n))
    P[np.triu_indices(n)] = result.y
    return P + np.triu(P, 1).T


def stable_plants(count, n):
    return 0.2 * np.random.default_rng(0).standard_normal((count, n, n)) - np.eye(n)


def test_one_plant_gives_the_solution_of_its_lyapunov_equation():
    plants = stable_plants(1, 4)
    result = sdpmesh.solve(sdpmesh.scenario_lmi(plants))
    expected = solve_continuous_lyapunov(plants[0].T, -np.eye(4))
    assert lyapunov_matrix(result, 4) == pytest.approx(expected, abs=1e-5)
    assert result.objective == pytest.approx(np.trace(expected), rel=1e-6)


def test_each_block_is_the_slack_of_its_plant():
    plants = stable_plants(7, 3)
    result = sdpmesh.solve(sdpmesh.scenario_lmi(plants))
    P = lyapunov_matrix(result, 3)
    assert np.array(result.S) == pytest.approx(-plants.mT @ P - P @ plants - np.eye(3), abs=1e-6)


@pytest.mark.parametrize(
    ("plants", "message"),
    [
        (np.eye(3), "stack of real square"),
        (np.ones((2, 3, 4)), "stack of real square"),
        (np.ones((1, 2, 2), complex), "stack of real square"),
        ([np.eye(2), np.eye(3)], "one shape"),
        ([np.eye(2), np.full((2, 2), np.nan)], "plant 1"),
    ],
)
def test_bad_plants_are_refused(plants, message):
    with pytest.raises(sdpmesh.InputError, match=message):
        sdpmesh.scenario_lmi(plants)


def test_impossible_samples_are_refused():
    with pytest.raises(sdpmesh.InputError, match="plants must be"):
        sdpmesh.random_scenarios(3, 0)
    with pytest.raises(sdpmesh.LimitError, match="needs about"):
        sdpmesh.random_scenarios(5000, 100_000)
