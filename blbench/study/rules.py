"""The versions of the scoring rules, and what each corrected.

A run records its version, and is verified by it. So code that changes a stored number keeps the
earlier way behind `predates`. Search for that word to find every such place.
"""

from enum import Enum

from pydantic import Field

from blbench.study.settings import Study

RULES = 2


class Correction(Enum):
    """The first version with a correction, and what was wrong until then, as `verify` says it."""

    SPOT_CHECKS = 2, "a method was ranked after fewer checks for leaks"
    FEW_SITES = 2, "intervals of skill were too narrow, and ties too rare, on few sites or days"
    CONSTANT_LOAD = 2, "a site of constant load counted as a tie between all methods"
    NO_ANSWER = 2, "a method that answered no case was given a skill of zero"
    QUANTILE_LEVELS = 2, "quantile levels were matched as exact floats, and could share a column"
    REAL_HOURS = 2, "hours around a window were counted on the clock's face, even as it changed"
    NYISO_WEEKENDS = 2, "NYISO's weekend rule left out holidays and event days"
    WEEKENDS = 2, "every site's weekend was Saturday and Sunday"


class _EarlierStudy(Study):
    # It is never written out, so no study file can ask for earlier rules.
    rules: int = Field(exclude=True)


def under_rules(study: Study, rules: int) -> Study:
    """Mark a stored run's study, so that its results are worked out as they were then."""
    return study if rules == RULES else _EarlierStudy(**dict(study), rules=rules)


def rules_of(study: Study) -> int:
    """The version of the rules that a study is worked out by."""
    return study.rules if isinstance(study, _EarlierStudy) else RULES


def predates(study: Study, correction: Correction) -> bool:
    """Whether this is the study of a stored run that was made before a correction."""
    first_rules: int = correction.value[0]
    return rules_of(study) < first_rules
