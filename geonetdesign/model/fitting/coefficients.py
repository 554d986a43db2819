"""From the solver's centred and scaled trend back to the user's coordinates and covariates."""

from math import comb

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.model.trend import POWERS, Trend


def unscaling(trend: Trend) -> Array:
    """The upper triangular T with scaled basis = raw basis · T, so that raw coefficients = T · scaled ones."""
    powers = POWERS[trend.name]
    shift, stretch = -trend.centre, 1 / trend.scale
    matrix = np.zeros((len(powers) + len(shift) - 2,) * 2)
    for column, (x_power, y_power) in enumerate(powers):
        for row, (x_kept, y_kept) in enumerate(powers):
            if x_kept <= x_power and y_kept <= y_power:
                from_x = comb(x_power, x_kept) * shift[0] ** (x_power - x_kept) * stretch[0] ** x_power
                from_y = comb(y_power, y_kept) * shift[1] ** (y_power - y_kept) * stretch[1] ** y_power
                matrix[row, column] = from_x * from_y
    for column, covariate in enumerate(range(2, len(shift)), start=len(powers)):
        matrix[column, column] = stretch[covariate]
        matrix[0, column] = shift[covariate] * stretch[covariate]
    return matrix
