"""Kannisto's closure: the logit of the force of mortality is a straight line in age."""

import numpy as np

from indices.conventions import FloatArray
from indices.errors import InputError

KANNISTO_AGES = 11


def straight_on(values: FloatArray, more: int) -> FloatArray:
    """The least-squares line through the top ages of the last axis, at so many further ages."""
    top = values[..., -KANNISTO_AGES:]
    count = top.shape[-1]
    powers = np.vander(np.arange(count + more, dtype=np.float64), 2)
    return np.asarray(top @ np.linalg.pinv(powers[:count]).T @ powers[count:].T)


def logistic_on(shares: FloatArray, more: int) -> FloatArray:
    """The same on the logit scale, for values between 0 and 1."""
    top = shares[..., -KANNISTO_AGES:]
    return np.asarray(1 / (1 + np.exp(straight_on(np.log(1 / top - 1), more))))


def kannisto(force: FloatArray, top_age: int, last_age: int) -> FloatArray:
    """``force``, whose last axis is age up to ``top_age``, with the ages through ``last_age`` added."""
    if top_age >= last_age:
        return force
    if (force[..., -KANNISTO_AGES:] >= 1).any():
        raise InputError(
            f"The death rate reaches 1 by age {top_age}, so Kannisto's law cannot continue it. "
            "Fit ages up to about 90; the rest are extrapolated."
        )
    return np.concatenate([force, logistic_on(force, last_age - top_age)], axis=-1)
