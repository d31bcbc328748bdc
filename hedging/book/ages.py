"""Ages from dates of birth."""

from datetime import date

import numpy as np

from indices.conventions import FloatArray, IntArray


def age_nearest(births: np.ndarray, on: date) -> FloatArray:
    """The age at the birthday nearest to a date, counting days; the older age if two are equally near.

    In other years, a birthday on 29 February falls on the 28th.

    >>> age_nearest(np.array(["1950-07-01", "1950-07-02", "1952-02-29"], "M8[D]"), date(2019, 12, 31)).tolist()
    [70.0, 69.0, 68.0]
    """
    born, day = births.astype("M8[D]"), np.datetime64(on)
    known = ~np.isnat(born)
    born = np.where(known, born, day)
    month = born.astype("M8[M]")

    def birthday(age: IntArray) -> np.ndarray:
        same_month = month + (12 * age).astype("m8[M]")
        last_day = (same_month + np.timedelta64(1, "M")).astype("M8[D]") - np.timedelta64(1, "D")
        return np.asarray(np.minimum(same_month.astype("M8[D]") + (born - month.astype("M8[D]")), last_day))

    age = (day.astype("M8[Y]") - born.astype("M8[Y]")).astype(np.int64)
    age -= birthday(age) > day
    return np.where(known, age + (birthday(age + 1) - day <= day - birthday(age)), np.nan)
