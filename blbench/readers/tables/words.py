"""The words that column names and flags use."""

import re
import unicodedata
from functools import lru_cache


def word_set(text: str) -> frozenset[str]:
    """Make a set of the words in a text."""
    return frozenset(text.split())


TIME = word_set(
    "date time datetime timestamp stamp ts dt tstp dttm day hour hr he hb period interval epoch "
    "unix horodate datum zeit uhrzeit zeitstempel fecha hora heure when ds"
)
START = word_set("start starts starting started begin begins beginning from hb debut von beginn")
END = word_set("end ends ending ended stop finish until to he fin bis ende")
# Words that mark a date other than the reading's, such as the day on which it was billed.
OTHER_DATE = word_set(
    "revision revised updated update created modified billing bill published exported inserted "
    "loaded notified notification notice issued announced"
)
UNIT = word_set("kw kwh w wh mw mwh watt watts kilowatt kilowatts megawatt megawatts")
IMPORT = word_set("import imported imports delivered del consumption consumed forward bezug")
EXPORT = word_set(
    "export exported exports received rec generation generated surplus surplusgeneration reverse "
    "returned injection einspeisung feedin"
)
LOAD = (UNIT | IMPORT | EXPORT) | word_set(
    "load usage use used energy power demand value values reading readings read net electricity "
    "electric elec quantity qty volume valeur consommation puissance energie verbrauch leistung "
    "wert consumo register cumulative"
)
REGISTER = word_set("register cumulative cumul accumulated counter odometer zahlerstand")
TEMPERATURE = word_set(
    "temp temps temperature temperatures temperatur temperatura tempf tempc tmpf tmpc oat drybulb "
    "tair degf degc fahrenheit celsius"
)
NOT_AIR = word_set(
    "dew dewpoint wet wetbulb apparent feels indoor inside room zone supply return water soil "
    "ground surface sea min max minimum maximum daily monthly setpoint flag quality unit units"
)
OUTDOOR = word_set("outdoor outside ambient air dry drybulb oat external")
NOT_LOAD = word_set(
    "cost costs price rate tariff charge charges usd gbp eur p pence cents inc vat reactive "
    "apparent kvar kvarh kva kvah varh pf factor voltage volts v current amps frequency hz quality "
    "flag status estimated estimate notes note comment comments humidity rh wind speed pressure "
    "precipitation rain dew point cloud radiation irradiance ghi weather co carbon emissions year "
    "month week weekday dow weekend holiday minute minutes duration length seconds dst index row "
    "unnamed count occupancy gas therms water lat latitude lon longitude elevation event"
)
# Words that add nothing to what a column's name says about its role.
FILLER = TIME | word_set(
    "meter metered site building facility total real active actual average avg mean in per half "
    "hh hours hourly h min of the grid from to main mains gross measured raw data amount local "
    "utc is code type id number no unit units"
)
SITE_COLUMNS = (
    "site|site (id|name|ref|code|no|number)",
    "(building|facility|premises?|property|location|home|house|household|store|resource|asset)"
    "( (id|name|ref|code|no|number))?",
    "esi ?id|nmi|mpan( core)?|prm|pdl|cups|icp|lc ?lid|data ?id|sp ?id|(service|usage) point( id)?",
    "meter( (id|name|ref|code|no|nr|number|serial|serial number))?|msn|device( id)?",
    "(customer|account|participant|user|unique|series)( (id|ref|no|number))?",
    "id|name",
)
METER_COLUMNS = "|".join(SITE_COLUMNS[2:4])
STATION_COLUMNS = "(weather )?station( (id|name|code|number))?"
TOTAL_ROW = re.compile(
    r"\W*((grand|sub|daily|monthly)\W?)?(totals?|sum|summe|gesamt|average|mean|max\w*|min\w*)\b",
    re.I,
)
_KNOWN = TIME | START | END | LOAD | FILLER | word_set("name ref station")


def _parts(word: str) -> list[str]:
    """Cut "starttime" or "meterid" into the two known words that it joins."""
    if word not in _KNOWN and word not in NOT_LOAD:
        for cut in range(3, len(word) - 1):
            if word[:cut] in _KNOWN and word[cut:] in _KNOWN:
                return [word[:cut], word[cut:]]
    return [word]


@lru_cache(maxsize=65_536)
def words_of(name: str) -> tuple[str, ...]:
    """Cut a name into lower-case words: "StartTime (UTC)" gives start, time, utc."""
    text = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    text = re.sub(r"(?i)<br ?/?>|(?<=\bk) (?=wh?\b|var)", "", text)
    text = re.sub(r"(?i:[km]wh?|kvar?h?|varh)(?![a-z])", lambda m: f" {m[0].lower()} ", text)
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", text)
    found = re.findall(r"\d+|[^\W\d_]+", text.lower())
    return tuple(part for word in found for part in _parts(word))
