"""The two formulas for half the width of an impact's interval, from errors on non-event days."""

import numpy as np

from blbench.data.arrays import Floats


def student_t(confidence: float, freedom: Floats | float) -> Floats:
    """The multiple of a standard error that a two-sided interval reaches."""
    from scipy.special import stdtrit

    return np.asarray(stdtrit(freedom, (1 + confidence) / 2))


def bias_removed_margin(sd: Floats, days: Floats, reach: float, confidence: float) -> Floats:
    """For an estimate less its mean error. `reach` widens it for an unusual temperature."""
    margin: Floats = student_t(confidence, days - 1) * sd * np.sqrt(1 + 1 / days + reach**2)
    return margin


def bias_included_margin(rms: float, days: int, confidence: float) -> float:
    """For an uncorrected estimate. The root mean square of the errors takes in their bias."""
    return float(rms * student_t(confidence, days))
