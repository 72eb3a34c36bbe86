"""Telling when stored errors come from a built-in method whose rule was corrected afterwards."""

import numpy as np

from blbench.data.arrays import Dates
from blbench.errors import InputError
from blbench.method.parameters import plain_method
from blbench.method.registry import Registry
from blbench.study.rules import RULES
from blbench.study.settings import Study

_MINUTES_A_DAY = 1440
OUTDATED = (
    "its rule for non-working days was corrected after these results were made, so it must be "
    "run again"
)


def _scores_days_off(study: Study, days: Dates) -> bool:
    if study.parsed_window.stop_minute > _MINUTES_A_DAY:
        days = np.append(days, days + 1)
    # The first rules knew no weekend but Saturday and Sunday, which is NumPy's too.
    return study.proxy_day_type == "non-working" or not np.is_busday(days).all()


def is_outdated(name: str, rules: int, study: Study, days: Dates) -> bool:
    """Whether a built-in method's errors on these days are those of a rule since corrected.

    Every such correction is to a rule for non-working days. Results on working days stand.

    Args:
        rules: The version of the scoring rules that made the errors.
    """
    if rules >= RULES or not _scores_days_off(study, days):
        return False
    try:
        method = plain_method(Registry((), study.variants, study.adjustments).resolve(name)[1])
    except InputError:  # it was given in Python, under a name of its user's choosing
        return False
    as_then = getattr(method, "as_under_rules", None)
    return as_then is not None and bool(as_then(rules) != method)
