"""The form that vignetting and reflectance share: one, plus a few powers."""

from collections.abc import Sequence

import numpy as np

from fluxmap.arrays import Array


def powers(values: Array, count: int) -> Array:
    """The first to the `count`-th power, along a new last axis."""
    return np.cumprod(np.repeat(np.asarray(values, float)[..., None], count, axis=-1), axis=-1)


def one_plus_powers(values: Array, coefficients: Sequence[float] | Array) -> Array:
    total: Array = np.polynomial.polynomial.polyval(values, [1.0, *coefficients])
    return total


def spread(values: Array, covariance: Sequence[Sequence[float]] | Array) -> Array:
    """The polynomial's standard deviation."""
    terms = powers(values, len(covariance))
    sigma: Array = np.sqrt(np.abs(np.sum(terms @ np.asarray(covariance) * terms, axis=-1)))
    return sigma


def check_covariance(coefficients: Sequence[float], covariance: Sequence[Sequence[float]] | None) -> None:
    if covariance is not None and np.shape(covariance) != (len(coefficients),) * 2:
        raise ValueError("the covariance does not match the coefficients")
