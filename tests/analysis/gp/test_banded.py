"""The banded solver against numpy's dense linear algebra."""

import numpy as np
import pytest

from blindtwins.analysis.gp.banded import UNOBSERVED, Banded, multiply


def dense(lags, bins):
    lag = np.abs(np.subtract.outer(np.arange(bins), np.arange(bins)))
    blocks = np.pad(lags, ((0, bins), (0, 0), (0, 0)))[lag]
    return blocks.transpose(0, 2, 1, 3).reshape(bins * lags.shape[1], -1)


@pytest.mark.parametrize(
    ("bins", "epochs", "reach"),
    [(37, 5, 6), (50, 1, 3), (2, 3, 1), (9, 40, 2), (11, 4, 10), (83, 9, 7)],
)
def test_every_operation(bins, epochs, reach):
    rng = np.random.default_rng(0)
    root = rng.normal(size=(epochs, epochs))
    profile = 1 - np.arange(reach + 1) / (reach + 1)
    lags = np.multiply.outer(profile, root @ root.T)
    noise = rng.uniform(0.1, 1, (bins, epochs))
    noise[1, 0] = UNOBSERVED
    seen = np.ix_(*2 * [noise.ravel() < UNOBSERVED])
    matrix = dense(lags, bins) + np.diag(noise.ravel())
    inverse = np.zeros_like(matrix)
    inverse[seen] = np.linalg.inv(matrix[seen])
    x, mix = rng.normal(size=(bins, epochs, 3)), np.tril(rng.normal(size=(3, 3)))
    flat_x = x.reshape(-1, 3)

    banded = Banded(lags, noise, x)

    def close(actual, expected):
        np.testing.assert_allclose(np.ravel(actual), np.ravel(expected), atol=1e-9)

    close(banded.log_determinant, np.linalg.slogdet(matrix[seen])[1])
    white = banded.whiten(x)
    close(banded.white, white)
    close(white.T @ white, flat_x.T @ inverse @ flat_x)
    close(banded.solve_whitened(white), inverse @ flat_x)
    close(multiply(lags[None], x[:, :, 0]), dense(lags, bins) @ flat_x[:, 0])

    blocks = inverse @ flat_x @ mix @ mix.T @ flat_x.T @ inverse - inverse
    blocks = blocks.reshape(bins, epochs, bins, epochs)
    by_lag, solved = banded.trace_by_lag(white, mix)
    close(solved, inverse @ flat_x @ mix)
    close(by_lag, [np.trace(blocks, lag, 0, 2) for lag in range(reach + 1)])
    weights = dense(profile[:, None, None], bins)
    blocks = inverse.reshape(blocks.shape)
    close(banded.smoothed_inverse(profile), np.einsum("ij,jekf,ik->ief", weights, blocks, weights))


def test_a_matrix_that_is_not_positive_definite():
    with pytest.raises(np.linalg.LinAlgError):
        Banded(np.array([[[1.0]], [[2.0]]]), np.ones((8, 1)), np.ones((8, 1, 1)))
