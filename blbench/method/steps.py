"""A method's steps as formulas, which can be worked out here or written for a spreadsheet.

A formula is parsed and walked, never run as code. Values are arrays of intervals by days, with a
length of 1 along an axis on which they do not vary.
"""

import ast
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from blbench.data.arrays import Floats

INTERVALS, DAYS = 0, 1
# Each with its spelling in a spreadsheet.
OPERATORS: dict[type, tuple[Callable[..., Any], str]] = {
    ast.Add: (np.add, "+"),
    ast.Sub: (np.subtract, "-"),
    ast.Mult: (np.multiply, "*"),
    ast.Div: (np.divide, "/"),
    ast.Pow: (np.power, "^"),
    ast.Lt: (np.less, "<"),
    ast.LtE: (np.less_equal, "<="),
    ast.Gt: (np.greater, ">"),
    ast.GtE: (np.greater_equal, ">="),
    ast.Eq: (np.equal, "="),
    ast.NotEq: (np.not_equal, "<>"),
}
FUNCTIONS: dict[str, tuple[Callable[..., Any], str]] = {
    "abs": (lambda x: np.abs(x), "ABS"),
    "sqrt": (lambda x: np.sqrt(x), "SQRT"),
    "exp": (lambda x: np.exp(x), "EXP"),
    "log": (lambda x: np.log(x), "LN"),
    "min": (lambda a, b, *more: reduce(np.minimum, (a, b, *more)), "MIN"),
    "max": (lambda a, b, *more: reduce(np.maximum, (a, b, *more)), "MAX"),
    "where": (lambda test, a, b: np.where(test != 0, a, b), "IF"),
}
SUMS = {"sum_days": DAYS, "mean_days": DAYS, "sum_intervals": INTERVALS}
# A spreadsheet does not apply these cell by cell inside SUMPRODUCT.
_NOT_IN_SUMS = {"min", "max", "where", *SUMS}


@dataclass(frozen=True, eq=False)
class Step:
    """One line of a calculation: an input, or a formula on earlier lines.

    A formula may use earlier steps' names, `load_kw` and `days_temp_c` (of the explanation's
    days), `actual_kw` and `temp_c` (of the predicted day), arithmetic, comparisons, `min`, `max`,
    `where`, `abs`, `sqrt`, `exp`, `log`, `sum_days`, `mean_days` and `sum_intervals`. A missing
    reading counts as 0, as an empty cell does.

    Attributes:
        name: What later formulas call it.
        meaning: What it is, in a few words.
        value: A formula as text, a number, or an array: of one dimension, or days by intervals.
        per: What an array of one dimension has a number for: each "day" or each "interval".

    Example:
        >>> from blbench import Step
        >>> Step("baseline_kw", "The mean of the days", "mean_days(load_kw)").name
        'baseline_kw'
    """

    name: str
    meaning: str
    value: str | ArrayLike
    per: Literal["", "day", "interval"] = ""


class WorkedStep(NamedTuple):
    """A step with its values. `formula` is "" for an input. `axes` are those that it varies on."""

    name: str
    meaning: str
    formula: str
    axes: frozenset[int]
    values: Floats


class BadStep(Exception):
    """A step that cannot be worked out. The message says why."""


def parsed(formula: str) -> ast.expr:
    """The tree of a formula."""
    return ast.parse(" ".join(formula.split()), mode="eval").body


def names_in(node: ast.AST) -> set[str]:
    """The steps and functions that a formula names."""
    return {part.id for part in ast.walk(node) if isinstance(part, ast.Name)}


_Value = tuple[Floats, frozenset[int]]


def _applied(function: Callable[..., Any], parts: Sequence[_Value]) -> _Value:
    values = np.asarray(function(*(values for values, _ in parts)), dtype=np.float64)
    return values, frozenset().union(*(axes for _, axes in parts))


def _summed(name: str, term: ast.expr, known: Mapping[str, WorkedStep]) -> _Value:
    if inner := names_in(term) & _NOT_IN_SUMS:
        raise BadStep(f"{min(inner)} is inside {name}, and needs a step of its own")
    (values, axes), axis = _evaluated(term, known), SUMS[name]
    if axis not in axes:
        raise BadStep(f"{name} is given something that does not vary in that way")
    total = np.mean if name == "mean_days" else np.sum
    return total(values, axis=axis, keepdims=True), axes - {axis}


def _evaluated(node: ast.expr, known: Mapping[str, WorkedStep]) -> _Value:
    match node:
        case ast.Constant(value=int() | float() as number):
            return np.full((1, 1), float(number)), frozenset()
        case ast.Name(id=name) if name in known:
            step = known[name]
            if step.formula:
                return step.values, step.axes
            return np.where(np.isnan(step.values), 0.0, step.values), step.axes
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return _applied(np.negative, [_evaluated(operand, known)])
        case (
            ast.BinOp(left=left, op=operator, right=right)
            | ast.Compare(left=left, ops=[operator], comparators=[right])
        ) if type(operator) in OPERATORS:
            sides = [_evaluated(left, known), _evaluated(right, known)]
            return _applied(OPERATORS[type(operator)][0], sides)
        case ast.Call(func=ast.Name(id=name), args=[term], keywords=[]) if name in SUMS:
            return _summed(name, term, known)
        case ast.Call(func=ast.Name(id=name), args=args, keywords=[]) if name in FUNCTIONS:
            parts = [_evaluated(arg, known) for arg in args]
            try:
                return _applied(FUNCTIONS[name][0], parts)
            except TypeError:
                raise BadStep(f"{name} has the wrong number of arguments") from None
    raise BadStep(f"'{ast.unparse(node)}' is not an earlier step, or anything a formula may hold")


def _given(step: Step, intervals: int, days: int) -> _Value:
    values = np.asarray(step.value, dtype=np.float64)
    shapes: dict[tuple[str, tuple[int, ...]], tuple[tuple[int, int], set[int]]] = {
        ("", ()): ((1, 1), set()),
        ("day", (days,)): ((1, days), {DAYS}),
        ("interval", (intervals,)): ((intervals, 1), {INTERVALS}),
        ("", (days, intervals)): ((intervals, days), {INTERVALS, DAYS}),
    }
    if (step.per, values.shape) not in shapes or not values.size:
        raise BadStep(
            f"its shape is {values.shape} with per='{step.per}', and there are {days} days of "
            f"{intervals} intervals"
        )
    shape, axes = shapes[step.per, values.shape]
    return values.T.reshape(shape), frozenset(axes)


def work_steps(
    steps: Sequence[Step], readings: Sequence[Step], intervals: int, days: int
) -> list[WorkedStep]:
    """Work out the steps in order, after those of the `readings` that they use.

    Raises:
        BadStep: If one cannot be worked out.
    """
    known: dict[str, WorkedStep] = {}
    offered = {step.name: step for step in readings}

    def add(step: Step) -> None:
        if not step.name.isidentifier() or step.name in (*known, *FUNCTIONS, *SUMS):
            raise BadStep("its name is taken, or is not one word")
        if isinstance(step.value, str):
            tree, formula = parsed(step.value), " ".join(step.value.split())
            for name in sorted(names_in(tree) & offered.keys() - known.keys()):
                add(offered[name])
            with np.errstate(all="ignore"):
                values, axes = _evaluated(tree, known)
        else:
            (values, axes), formula = _given(step, intervals, days), ""
        known[step.name] = WorkedStep(step.name, step.meaning, formula, axes, values)

    for step in steps:
        if not isinstance(step, Step):
            raise BadStep("each must be a blbench.Step")
        try:
            add(step)
        except (BadStep, SyntaxError, TypeError, ValueError) as error:
            raise BadStep(f"at '{step.name}', {getattr(error, 'msg', error)}") from None
    return list(known.values())
