"""A sweep's findings and tables in words, for the terminal and the page alike."""

from typing import Any, NamedTuple

import pandas as pd

from blbench.analyses.sweep.choosing import ASSIGNED, ONE_RULE
from blbench.analyses.sweep.judging import INCUMBENT, held_out, in_sample
from blbench.analyses.sweep.result import Sweep
from blbench.analyses.sweep.tables import EXPOSURE
from blbench.errors import counted
from blbench.render import money
from blbench.render.page import number
from blbench.render.tables import TextTable, numbers, ranges, table_of
from blbench.scoring.intervals import FEWEST_DAYS, FEWEST_SITES


def _change(gain: float) -> str:
    return f"{number(100 * abs(gain))}% {'less' if gain >= 0 else 'more'} error"


def _held_out_words(result: Sweep, way: str) -> str:
    """What a way of searching gains where it did not choose, and then where it did."""
    info, rows = result.info, result.held_out.set_index("row")
    out, own = rows.loc[held_out(way)], rows.loc[in_sample(way)]
    subject = "one rule for all" if info["settings"]["assign"] else "the search's pick"
    if way == ASSIGNED:
        subject = f"a rule for each {info['settings']['assign']}"
    where = "days" if way == ASSIGNED and info["settings"]["assign"] == "site" else "sites and days"
    low, high = (number(100 * out[end], signed=True) for end in ("gain_low", "gain_high"))
    interval = f" ({100 * info['study']['confidence']:g}% interval of the gain: {low}% to {high}%)"
    return (
        f"On {where} that had no part in the choice, {subject} has {_change(out['gain'])} than "
        f"{info['incumbent']}{interval if pd.notna(out['gain_low']) else ''}. On the cases that "
        f"chose it, which flatter it, it has {_change(own['gain'])}."
    )


def _verdict_words(info: dict[str, Any]) -> str:
    keep, tried = f"Keep {info['incumbent']}", counted(info["rules_tried"], "rule")
    none_allowed = f"{keep} for now: of {tried}, none can be ranked and is within the caps."
    if not info["incumbent_scores"]["within_caps"]:
        none_allowed += " It is outside them itself."
    return {
        "better": f"Adopt {info['chosen']}: the best of {tried} beats {info['incumbent']}.",
        "not-better": f"{keep}: a search of {tried} showed nothing to be better.",
        "too-few": f"{keep}: it takes {FEWEST_SITES} sites and {FEWEST_DAYS} proxy days to show "
        f"that another rule is better, and there are {info['sites']:,} and {info['days']:,}.",
        "outside-caps": f"Adopt {info['chosen']}, the best of {tried} within the caps. It is not "
        f"shown to be more accurate than {info['incumbent']}, which is outside them.",
        "none-allowed": none_allowed,
        "untrusted": f"{keep}: the errors of the search's pick are too small to be true.",
    }[info["verdict"]]


def findings(result: Sweep) -> list[str]:
    """The verdict, the held-out figure behind it, and what else a reader must know."""
    info = result.info
    texts = [_verdict_words(info)]
    if info["verdict"] in ("none-allowed", "untrusted", "too-few"):
        return texts
    texts.append(_held_out_words(result, info["judged"]))
    if info["judged"] == ASSIGNED:
        texts.append(_held_out_words(result, ONE_RULE))
    elif info["settings"]["assign"]:
        words = _held_out_words(result, ASSIGNED)
        texts.append(f"An assignment is not shown to beat one rule for all. {words}")
    best = result.rules[result.rules["method"] == info["best_in_sample"]].iloc[0]
    before = info["incumbent_scores"][EXPOSURE]
    capped = "" if result.rules["within_caps"].all() else ", of those within the caps,"
    texts.append(
        f"The best single rule in sample{capped} is {best['method']}. It credits "
        f"{number(best[EXPOSURE], 2)} kWh for each kWh that a site wastes in the hours that it "
        f"adjusts to; {info['incumbent']} credits {number(before, 2)}."
    )
    if info["verdict"] == "better" and not info["methods"][info["incumbent"]]["needs"]:
        texts.append(
            f"{info['incumbent']} has no adjustment, and almost any adjustment may beat it. If "
            "your programme has another rule, name that with --incumbent."
        )
    return texts


def row_titles(result: Sweep) -> dict[str, str]:
    """The rows of `held_out` and `money` that are shown, with their titles."""
    info = result.info
    titles = {INCUMBENT: f"{info['incumbent']} (incumbent)"}
    ways = {ONE_RULE: "One rule"}
    if assign := info["settings"]["assign"]:
        ways[ASSIGNED] = f"By {assign}"
    for way, title in ways.items():
        titles |= {held_out(way): f"{title}, held out", in_sample(way): f"{title}, in sample"}
    return titles


def held_out_table(result: Sweep) -> TextTable:
    """The incumbent and the picks. A figure in sample gets no interval, since it would mislead."""
    titles = row_titles(result)
    rows = 100 * result.held_out.set_index("row").loc[list(titles)]
    is_held_out = rows.index.isin([held_out(ONE_RULE), held_out(ASSIGNED)])
    return table_of(
        ("", "n", titles.values()),
        numbers("Skill (%)", rows["skill"]),
        numbers("Gain (%)", rows["gain"].where(rows.index != INCUMBENT), signed=True),
        ranges("Interval", rows["gain_low"].where(is_held_out), rows["gain_high"], 1, signed=True),
    )


def scores_text(rules: pd.DataFrame) -> TextTable:
    """Some rules' scores in sample."""
    outside = ["" if within else "outside" for within in rules["within_caps"]]
    return table_of(
        ("Rule", "n", rules["method"]),
        numbers("Skill (%)", 100 * rules["skill"]),
        numbers("Bias (%)", rules["bias_pct"], signed=True),
        numbers("Exposure", rules[EXPOSURE], 2),
        ("Caps", "n", outside) if any(outside) else None,
    )


class MoneyParts(NamedTuple):
    """Tables by title, and the notes that must go with them."""

    tables: dict[str, TextTable]
    notes: list[str]


def money_parts(result: Sweep) -> MoneyParts:
    """What the incumbent's errors cost, and the picks' on held-out cases, with a programme."""
    if not (programme := result.study.programme):
        return MoneyParts({}, [])
    titles = row_titles(result)
    shown = [row for row in (INCUMBENT, held_out(ONE_RULE), held_out(ASSIGNED)) if row in titles]
    rows = result.money.set_index("method").loc[shown].rename(index=titles).reset_index()
    tables = {"Errors against the shed": money.shed_table(rows)}
    tables[money.payment_title(rows, "event")] = money.payment_table(rows, "event")
    tables[money.payment_title(rows, "season")] = money.payment_table(rows, "season")
    notes = money.money_terms(rows, programme) + money.money_notes(rows, result.study.confidence)
    return MoneyParts(tables, [*notes, money.SHED_KEY])
