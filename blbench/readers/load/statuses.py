"""The columns that say whether each reading is good, estimated or no reading at all."""

import re
from collections.abc import Sequence

import numpy as np

from blbench.data.arrays import Floats
from blbench.errors import some
from blbench.readers.load.roles import BY_NAME, BY_VALUES, Roles
from blbench.readers.load.senses import sense_of
from blbench.readers.settings import Settings
from blbench.readers.tables.column import Column, is_missing
from blbench.readers.tables.table import Table
from blbench.readers.tables.words import word_set, words_of

_STATUSES = {
    "missing": word_set(
        "missing invalid bad error err failed fail failure fault faulty down offline stale "
        "disabled null nodata timeout unavailable lost fehlt fehlend fehler ungultig gestort "
        "storung manquant manquante invalide erreur absent ausente falta invalido invalida erro "
        "mancante ontbreekt ontbrekend ongeldig fout"
    ),
    "estimated": word_set(
        "estimated estimate est substituted substitute interpolated calculated derived edited "
        "provisional ersatzwert geschatzt vorlaufig estime estimee estimado estimada stimato "
        "geschat e s f"
    ),
    "valid": word_set(
        "ok okay good valid validated verified actual act read measured metered real normal final "
        "active online raw approved complete passed gultig gemessen wahrer echt reel reelle mesure "
        "mesuree brut valide valido valida medido medida reale uitgelezen gemeten geldig "
        "gevalideerd a v r w"
    ),
}
_FILLER = word_set("data value reading readings wert valeur valor comm comms this was is")
_NONE = re.compile(r"no[ _]?(data|read(ing)?|value)|kein wert|sin datos|geen gegevens", re.I)


def _status(text: str, settings: Settings) -> str | None:
    """Read a cell as valid, estimated or missing. The result is None if it is not understood."""
    if text in settings.missing or _NONE.fullmatch(text):
        return "missing"
    if (meaning := settings.meaning_of(text)) in _STATUSES:
        return meaning
    # A code may carry the number of its method, as E52 does.
    found = set(words_of(re.sub(r"^([A-Z])\d+$", r"\1", text))) - _FILLER
    if found & _STATUSES["missing"] and not found & {"no", "not"}:
        return "missing"
    if found - _STATUSES["valid"] - _STATUSES["estimated"]:
        return "valid" if is_missing(text) and text.lower() != "m" else None
    return "estimated" if found & _STATUSES["estimated"] else "valid"


def status_columns(roles: Roles, settings: Settings) -> list[Column]:
    """Find the columns of statuses, by their names or by a label such as "invalid"."""
    found = []
    for column in roles.free:
        sense = sense_of(column.name)
        # "DST flag" and "kVArh quality" are about something else.
        rest = sense_of(" ".join(w for w in column.words if not sense_of(w).has("status")))
        if rest.quantity or sense.has("unit") or (sense.unit and not sense.has("status")):
            continue
        if column.kind == "number" and sense.has("place", "premises"):
            continue
        if sense.has("status") and not (sense.own and column.kind == "number"):
            is_status = not sense.own or any(_status(t, settings) for t in column.sample)
        elif column.kind == "text" and not sense.has("place", "premises", "meter"):
            is_status = any(
                len(t) > 1 and words_of(t) and _status(t, settings) for t in column.sample
            )
            is_status = is_status and "missing" in {_status(t, settings) for t in column.labels[1]}
        else:
            is_status = False
        if is_status and (column.kind != "empty" or any(column.labels[1])):
            roles.give([column], "status", BY_NAME if sense.has("status") else BY_VALUES)
            found.append(column)
    return found


def statuses_of(table: Table, column: Column, statuses: Sequence[Column]) -> Sequence[Column]:
    """Where several columns of numbers are each followed by a status, keep only a column's own."""
    numbers = {c.position for c in table.columns if c.kind == "number" and c not in statuses}
    paired = [status for status in statuses if status.position - 1 in numbers]
    if len(paired) < 2:
        return statuses
    return [s for s in statuses if s not in paired or s.position == column.position + 1]


def blank_flagged(
    table: Table, values: Floats, statuses: Sequence[Column], settings: Settings
) -> None:
    """Make gaps of the values that the file says are no readings, whatever number they show."""
    for column in statuses:
        codes, texts = column.labels
        meanings = [_status(text, settings) for text in texts]
        filled = ~np.isnan(values)
        found = np.unique(codes[np.atleast_2d(filled).any(axis=0)])
        unknown = [texts[code] for code in found if not meanings[code]]
        # One code on every row, such as 192, sets no reading apart from the others.
        if unknown and not (len(found) == 1 and column.kind == "number"):
            raise table.log.refusal(
                f"{column} holds {some((texts[code] for code in found), 8)}, and it is not clear "
                f"what {some(unknown, 8)} means. For each, give --meaning STATUS=valid to keep its "
                "readings, or --meaning STATUS=missing to make them gaps."
            )
        invalid = filled & np.array([meaning == "missing" for meaning in meanings])[codes]
        table.log.note("Readings flagged as missing or invalid, and made gaps: {n}.", invalid.sum())
        values[invalid] = np.nan


def estimated_rows(table: Table, statuses: Sequence[Column], settings: Settings) -> int:
    """Count the rows that a status or a note flags as estimated or substituted."""
    flagged = np.zeros(len(table.lines), bool)
    for column in table.columns:
        if column in statuses or column.words & {"notes", "note", "estimated"}:
            codes, texts = column.labels
            marks = [_status(t, settings) == "estimated" or "estimat" in t.lower() for t in texts]
            flagged |= np.array(marks)[codes]
    return int(flagged.sum())
