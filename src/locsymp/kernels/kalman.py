"""The Kalman filter and smoother, one measured value at a time.

The state has m entries, and row t measures up to n values, value i being the sum of the entries i, i + n,
and so on. `tangents[t]` leads from row t to the next, unless that row `begins` a trajectory. A value that
was not measured has a negative variance.
"""

from typing import Any

from locsymp.kernels.jit import inline, kernel


@inline
def _multiply(left: Any, right: Any, product: Any) -> None:
    for i in range(len(product)):
        row = product[i]
        row[:] = 0.0
        for j in range(len(right)):
            factor, other = left[i, j], right[j]
            for k in range(len(row)):
                row[k] += factor * other[k]


@inline
def _copy(source: Any, target: Any) -> None:
    for i in range(len(target)):
        for j in range(target.shape[1]):
            target[i, j] = source[i, j]


@inline
def _conjugate(matrix: Any, symmetric: Any, work: Any) -> None:
    """Overwrite S with M S Mᵀ."""
    _multiply(matrix, symmetric, work[0])
    _copy(work[0].T, work[1])
    _multiply(matrix, work[1], symmetric)
    for i in range(len(symmetric)):
        for j in range(i):
            symmetric[j, i] = symmetric[i, j]


@kernel
def filter_covariances(
    tangents: Any,
    begins: Any,
    added: Any,
    measurement: Any,
    covariances: Any,
    gains: Any,
    precisions: Any,
    work: Any,
) -> None:
    """Each row's covariance before it is measured, and each value's gain and 1 / (variance of innovation).

    `added` (T, m) is the variance that the state gains on arriving at a row, or has if it begins there.
    """
    (count, n), covariance = measurement.shape, work[2]
    m = len(covariance)
    for t in range(count):
        if begins[t]:
            covariance[:] = 0.0
        else:
            _conjugate(tangents[t - 1], covariance, work)
        for i in range(m):
            covariance[i, i] += added[t, i]
        _copy(covariance, covariances[t])
        for i in range(n):
            if measurement[t, i] < 0:
                continue
            gain, variance = gains[t, i], 0.0
            for j in range(i, m, n):
                for k in range(m):
                    gain[k] += covariance[j, k]
            for j in range(i, m, n):
                variance += gain[j]
            precisions[t, i] = precision = 1 / (max(variance, 0.0) + measurement[t, i])
            for j in range(m):
                row, factor = covariance[j], gain[j] * precision
                for k in range(m):
                    row[k] -= factor * gain[k]
            for j in range(m):
                gain[j] *= precision


@kernel
def filter_means(
    tangents: Any,
    begins: Any,
    gains: Any,
    precisions: Any,
    forcing: Any,
    values: Any,
    means: Any,
    work: Any,
) -> None:
    """Overwrite `values` (T, n, P) with their whitened innovations, if each step adds `forcing` (T, n, P).

    `means` (T, m) get the last column's state before each row is measured.
    """
    (count, n, columns), mean = values.shape, work[0]
    m = len(mean)
    for t in range(count):
        if begins[t]:
            mean[:] = 0.0
        else:
            _copy(mean, work[1])
            _multiply(tangents[t - 1], work[1], mean)
            for i in range(n):
                for k in range(columns):
                    mean[i, k] += forcing[t - 1, i, k]
        for i in range(m):
            means[t, i] = mean[i, columns - 1]
        for i in range(n):
            innovation, weight = values[t, i], precisions[t, i] ** 0.5
            for j in range(i, m, n):
                for k in range(columns):
                    innovation[k] -= mean[j, k]
            for j in range(m):
                row, factor = mean[j], gains[t, i, j]
                for k in range(columns):
                    row[k] += factor * innovation[k]
            for k in range(columns):
                innovation[k] *= weight


@kernel
def smooth(
    tangents: Any,
    begins: Any,
    gains: Any,
    precisions: Any,
    innovations: Any,
    of_values: Any,
    of_states: Any,
    work: Any,
) -> None:
    """The disturbance smoother: (2, T, ·), how hard the record pulls on each error, and that pull's variance.

    An error's estimate is its variance times the pull.
    """
    count, n = innovations.shape
    information, pull, spare = work[2], work[3, 0], work[4, 0]
    m = len(pull)
    for t in range(count - 1, -1, -1):
        if t == count - 1 or begins[t + 1]:
            information[:] = 0.0
            pull[:] = 0.0
        else:
            _conjugate(tangents[t].T, information, work)
            _multiply(work[3, :1], tangents[t], work[4, :1])
            _copy(work[4, :1], work[3, :1])
        for i in range(n - 1, -1, -1):
            own, variance = innovations[t, i] * precisions[t, i] ** 0.5, precisions[t, i]
            _multiply(gains[t, i : i + 1], information, work[4, :1])
            for j in range(m):
                own -= gains[t, i, j] * pull[j]
                variance += gains[t, i, j] * spare[j]
            of_values[0, t, i], of_values[1, t, i] = own, variance
            for j in range(i, m, n):
                pull[j] += own
                for k in range(m):
                    information[j, k] -= spare[k]
                    information[k, j] -= spare[k]
                for k in range(i, m, n):
                    information[j, k] += variance
        for i in range(m):
            of_states[0, t, i], of_states[1, t, i] = pull[i], information[i, i]
