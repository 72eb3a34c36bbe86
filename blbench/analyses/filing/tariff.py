"""A method as the clauses of a tariff."""

from blbench.method.adjusted import Adjusted
from blbench.method.adjustment import Adjustment
from blbench.method.contract import Method
from blbench.method.parameters import plain_method
from blbench.study.settings import Study

Clause = tuple[str, str]
_PAYMENTS = {
    "net": "A negative Reduction shall be charged at the same price.",
    "positive-events": "If the Reduction over the Event is negative, it shall be taken as zero.",
    "positive-intervals": "In any interval, a negative Reduction shall be taken as zero.",
}


def adjustments_of(method: Method) -> list[Adjustment]:
    """A method's adjustments, in the order in which they are applied."""
    if isinstance(method, Adjusted):
        return [*adjustments_of(method.method), method.adjustment]
    return []


def _limit(rule: Adjustment, low: float, high: float) -> str:
    if rule.kind == "mult":
        return f"The ratio shall be no less than {low:g} and no more than {high:g}."
    return (
        f"The difference shall lower the Baseline by no more than {100 * (1 - low):g}%, and raise "
        f"it by no more than {100 * (high - 1):g}%, of its mean in the Adjustment Hours."
    )


def _adjustment(rule: Adjustment) -> str:
    if type(rule) is not Adjustment:
        return rule.describe()
    sentences = [f"The Adjustment Hours run {rule.describe_hours().replace('window', 'Event')}."]
    if rule.kind == "mult":
        sentences.append(
            "The Baseline shall be multiplied by the ratio of the mean metered load to the mean "
            "Baseline in those hours, or by 1 if that mean Baseline is not positive."
        )
        if rule.guarded:
            sentences.append(
                "The ratio shall also be 1 if either mean is under a tenth of the "
                "Site's usual load."
            )
    else:
        sentences.append(
            "The mean metered load less the mean Baseline in those hours shall be added to the "
            "Baseline."
        )
    if rule.cap:
        sentences.append(_limit(rule, *rule.cap))
    if rule.upward_only:
        sentences.append("The adjustment shall never lower the Baseline.")
    if rule.floor_at_zero:
        sentences.append("The adjusted Baseline shall not be less than zero.")
    return " ".join(sentences)


def method_clauses(method: Method) -> list[Clause]:
    """The clauses that are a method's own. Its baseline is in its author's words."""
    words = plain_method(method).describe() or "[Its author gives no description.]"
    lead = "The Baseline for each interval of an Event shall be determined as follows."
    rules = [("Adjustment.", _adjustment(rule)) for rule in adjustments_of(method)]
    return [("Baseline.", f"{lead} {words}"), *rules]


def common_clauses(study: Study) -> list[Clause]:
    """The clauses that hold under either method."""
    types = "weekend days and holidays"
    if study.split_weekend:
        types = "first days of the weekend; other weekend days and holidays"
    days = (
        "A day is admissible if the Site had no Event on it, was not closed, and has complete "
        "readings. Unless a rule says otherwise, it shall use admissible days of the Event day's "
        f"type. The types are: working days; {types}."
    )
    if study.max_gap_minutes:
        days += f" A gap of up to {study.max_gap_minutes} minutes shall first be interpolated."
    if study.drop_outage_days:
        days += " A day with an outage is not admissible."
    clauses = [
        ("Event.", f"An Event (the window) is taken here to run {study.window}, local time."),
        ("Admissible days.", days),
        ("Reduction.", "The Reduction in each interval is the Baseline less the metered load."),
    ]
    if terms := study.programme:
        price = f"The Site shall be paid {terms.price_per_kwh:,g} {terms.currency} for each kWh"
        clauses.append(("Payment.", f"{price} of Reduction. {_PAYMENTS[terms.pay]}"))
    return clauses
