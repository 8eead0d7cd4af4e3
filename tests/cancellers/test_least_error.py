"""The least error on each output's own samples, beside NumPy's least squares."""

import numpy as np
import pytest

from ccfd_sim.cancellers import least_error as module
from ccfd_sim.cancellers.least_error import least_error


def plain_least_error(inputs, target, noise):
    system = np.vstack([inputs.T, np.sqrt(noise) * np.eye(len(inputs))])
    wanted = np.concatenate([target, np.zeros(len(inputs))])
    weights = np.linalg.lstsq(system, wanted)[0]
    return np.sum(np.abs(system @ weights - wanted) ** 2)


@pytest.mark.parametrize("kept", [0, 2**20])
@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize("imaginary", [0, 1j])
def test_it_is_the_residual_of_a_ridge_regression(imaginary, noise, kept, monkeypatch):
    monkeypatch.setattr(module, "_MAX_KEPT_SIZE", kept)
    random = np.random.default_rng(1)
    inputs = random.normal(size=(7, 12)) + imaginary * random.normal(size=(7, 12))
    inputs[:, 3] = 0  # a variable that no sample holds
    reads = random.random((9, 7)) < 0.6
    reads[1], reads[2] = reads[0], False
    for _ in range(2):  # the second target meets the first one's factorisation
        target = random.normal(size=(9, 24)).view(complex)
        expected = [
            plain_least_error(inputs[read], row, noise)
            for read, row in zip(reads, target, strict=True)
        ]
        np.testing.assert_allclose(least_error(inputs, target, reads, noise), expected, rtol=1e-12)


def test_samples_that_hold_nothing_leave_the_whole_target():
    error = least_error(np.zeros((3, 2)), np.array([[3.0, 4.0]]), np.ones((1, 3), bool), 0.0)
    assert error.tolist() == [25.0]


@pytest.mark.parametrize("kept", [0, 2**20])
@pytest.mark.parametrize("noise", [0, 0.01])
def test_windows_that_grow_slide_and_shrink_along_a_burst(noise, kept, monkeypatch):
    monkeypatch.setattr(module, "_MAX_KEPT_SIZE", kept)
    random = np.random.default_rng(2)
    inputs, target = random.normal(size=(9, 14)), random.normal(size=(16, 14))
    lag = np.arange(-1, 15)[:, None] - np.arange(9)
    reads = (lag >= 0) & (lag < 5)
    expected = [
        plain_least_error(inputs[read], row, noise) for read, row in zip(reads, target, strict=True)
    ]
    np.testing.assert_allclose(least_error(inputs, target, reads, noise), expected, rtol=1e-12)


def test_samples_that_repeat_each_other_predict_nothing_that_none_of_them_holds():
    random = np.random.default_rng(3)
    inputs = np.zeros((12, 8))
    inputs[:, 4:7] = random.normal(size=(12, 3))
    target = np.ones((1, 8))
    error = least_error(inputs, target, np.ones((1, 12), bool), 0.0)
    np.testing.assert_allclose(error, 5, rtol=1e-12)


@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize("imaginary", [0, 1j])
def test_a_few_samples_in_very_many_variables(imaginary, noise):
    random = np.random.default_rng(4)
    inputs = random.normal(size=(20, 9000)) + imaginary * random.normal(size=(20, 9000))
    inputs[:, ::3] = 0
    reads = random.random((16, 20)) < 0.7
    target = random.normal(size=reads.shape) @ inputs + 0.1 * random.normal(size=(16, 9000))
    expected = [
        plain_least_error(inputs[read], row, noise) for read, row in zip(reads, target, strict=True)
    ]
    np.testing.assert_allclose(least_error(inputs, target, reads, noise), expected, rtol=1e-10)


@pytest.mark.parametrize("noise", [0, 0.01])
def test_one_window_of_many_samples_for_all_outputs(noise):
    random = np.random.default_rng(5)
    inputs = random.normal(size=(30, 16)).view(complex)
    inputs[:, 2] = 0
    target = random.normal(size=(4, 16)).view(complex)
    expected = [plain_least_error(inputs, row, noise) for row in target]
    found = least_error(inputs, target, np.ones((4, 30), bool), noise)
    np.testing.assert_allclose(found, expected, rtol=1e-10)
