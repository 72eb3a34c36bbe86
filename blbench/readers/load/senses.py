"""What a column's name or a row's label says, in the languages that utilities write in."""

import re
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

from blbench.readers.tables import words
from blbench.readers.tables.words import word_set, words_of
from blbench.readers.units import has_other_unit, unit_within, without_unit

# Each idea with its words, without accents. A word may stand for several ideas.
_IDEAS = {
    "load": (words.LOAD - words.UNIT - words.IMPORT - words.EXPORT) | word_set(
        "electricite elektriciteit electricidad elektrizitat strom stroom energia potencia potenza "
        "vermogen valor valore waarde messwert menge lastgang last charge courbe carga wirk mains"
    ),
    "consumption": word_set(
        "consumption consumed usage verbrauch consommation conso consommee consumo consumida "
        "verbruik forbruk forbrug"
    ),
    "import": (words.IMPORT - {"consumption", "consumed"}) | word_set(
        "offtake intake withdrawal withdrawn purchased bought supplied inflow bezogen entnahme "
        "soutirage soutiree prelevement importada importacion prelievo prelevata levering geleverd "
        "afname"
    ),
    "export": words.EXPORT | word_set(
        "sold outflow backfeed feed injected eingespeist einspeise rucklieferung ruckspeisung "
        "uberschuss injectee inyeccion inyectada vertido vertida excedente excedentes exportada "
        "exportacion injecao immissione immessa teruglevering teruggeleverd injectie invoeding"
    ),
    "generation": word_set("generation generated generacion generada erzeugung opwek opwekking"),
    "solar": word_set("solar pv production produced"),
    "production": word_set(
        "produktion produccion produzione producao productie produite photovoltaik autoconsumo "
        "eigenverbrauch autoconsommation battery batterie storage forecast baseline"
    ),
    "net": word_set("net netto neto neta nette saldo"),
    "total": word_set("total totals totale totaal sum summe gesamt somme suma overall whole"),
    "band": word_set(
        "peak offpeak shoulder day night low high normal standard controlled general tariff tou "
        "rate ht nt tarif hoch nieder tag nacht hp hc pleines creuses jour nuit punta llano valle "
        "tarifa tarief dal piek laag hoog normaal dag fascia ponta cheias vazio"
    ),
    "phase": word_set("phase phases fase"),
    "use": word_set(
        "hvac cooling heating heat lighting lights plug plugs fans fan pumps pump equipment heater "
        "chiller chillers boiler appliances refrigeration ventilation ev ac lifts elevators dryer "
        "oven fridge heizung kuhlung licht beleuchtung luftung warmepumpe chauffage eclairage "
        "climatisation prises calefaccion iluminacion climatizacion verwarming verlichting koeling "
        "kitchen dishwasher washer kuche waschmaschine herd trockner kuhlschrank cuisine "
        "cocina lavadora horno keuken wasmachine droger"
    ),
    "register": words.REGISTER | word_set("meterstand stand"),
    "highest": word_set("max maximum min minimum peak"),
    "channel": word_set("channel register suffix obis kanal canal kanaal telwerk circuit"),
    "direction": word_set("direction flow richtung sens sentido richting verso"),
    "fuel": word_set("gas gaz erdgas aardgas steam oil propane therms"),
    "water": word_set("water wasser eau agua"),
    "reactive": word_set("reactive apparent blind schein reactiva reativa reattiva reactief"),
    "cost": word_set(
        "cost costs price charges spend kosten preis betrag cout prix montant coste costo precio "
        "importe custo prezzo prijs bedrag"
    ),
    "temperature": words.TEMPERATURE | word_set("temperatuur"),
    "other": (words.NOT_LOAD - word_set("estimated gas water rate tariff charge")) | word_set(
        "sqft area occupants sunshine spannung frequenz feuchte tension voltaje humedad humidite "
        "spanning periodo"
    ),
    "status": word_set(
        "status quality flag flags validity qualitat statut etat qualite estado calidad stato "
        "qualita kwaliteit"
    ),
    "id": word_set("id number no nr nummer numero code serial ean ref key"),
    "meter": word_set(
        "meter mprn pod zahler zahlpunkt messlokation marktlokation malo compteur contador "
        "contatore aansluiting customer client cliente kunde klant"
    ),
    "premises": word_set("building bldg site facility house home"),
    "place": word_set(
        "hall office school store shop library gym plant "
        "center centre works dock depot warehouse factory hospital hotel campus tower block wing "
        "annex lab museum church station bakery clinic farm mall market street road north south "
        "east west gebaude haus halle schule filiale standort werk buro bibliothek nord sud ost "
        "batiment ecole mairie magasin usine bureau gymnase piscine bibliotheque edificio escuela "
        "colegio tienda oficina planta centro biblioteca norte sur gebouw kantoor winkel locatie"
    ),
    "filler": (words.FILLER | words.NOT_AIR | words.OUTDOOR | words.START | words.END) | word_set(
        "estimated out on off natural trend validation validated netz aussen buiten exterior "
        "exterieure de du d la en der van a attiva activa ativa registado registada heures "
        "moyenne totalized"
    ),
}  # fmt: skip
_BY_WORD = {
    word: frozenset(idea for idea, its_words in _IDEAS.items() if word in its_words)
    for word in frozenset().union(*_IDEAS.values())
}
# Codes that stand for words: OBIS (IEC 62056-61), A+ and A-, and the three phases.
_CODES = (
    (r"(?:\d-\d+:)?\b([12])\.(?:8|9|29|5)\.[1-9]\b", r"\g<0> tariff"),
    (r"(?:\d-\d+:)?\b1\.(8|9|29|5)\.\d\b|\b[AP] ?\+|\+[AP]\b", " import "),
    (r"(?:\d-\d+:)?\b2\.(8|9|29|5)\.\d\b|\b[AP]-(?!\w)|(?<!\w)-[AP]\b", " export "),
    (r"(?i)(?<![a-z])(l[123]|phase[ _]?[abc123])(?![a-z\d])", " phase "),
    (r"(?i)to[ _](the )?grid|(energy|power|grid|kwh?)[ _]out(?![a-z])", " export "),
    (r"(?i)\d+[ -]?min\w*", " "),
    (r"(?i)\bco2e?", " carbon "),
)
_OF_LOAD = word_set("load consumption import export generation net total band phase")
_QUANTITIES = ("cost", "temperature", "reactive", "fuel", "water", "other")


@dataclass(frozen=True)
class Sense:
    """The ideas in a name, its unit of load, and the words of its `own` that no idea covers."""

    ideas: frozenset[str]
    unit: str | None
    own: tuple[str, ...]
    numbered: bool

    def has(self, *ideas: str) -> bool:
        return not self.ideas.isdisjoint(ideas)

    @property
    def is_export(self) -> bool:
        return self.has("export", "generation") and not self.has("net", "import")

    @property
    def is_part(self) -> bool:
        return self.has("band", "phase", "use")

    @property
    def is_plain_load(self) -> bool:
        """Tell "Usage (kWh)" and "Night tariff" from "Library (kWh)", which names something."""
        if self.own or self.has("solar", "production", "place"):
            return False
        if self.numbered and not self.is_part:
            return False
        if self.has("premises"):
            return not self.numbered and bool(self.unit or self.has("load", "consumption"))
        return bool(self.unit or self.ideas & _OF_LOAD or self.has("use"))

    @property
    def quantity(self) -> str | None:
        """The other quantity that the name gives, if it does not also name a place."""
        others = (idea for idea in _QUANTITIES if idea in self.ideas)
        if self.has("unit"):
            return next(others, "other")
        if not self.unit and self.has("reactive", "temperature", "cost") and not self.has("place"):
            return next(others)
        # "Water heater" uses electricity, and "gas heating" does not.
        if self.own or self.has("place") or (self.has("use") and not self.has("fuel")):
            return None
        return next(others, None)


def _ideas_in(word: str) -> frozenset[str]:
    """Look a word up, or else the two that it joins, as in "Netzbezug"."""
    if word in _BY_WORD:
        return _BY_WORD[word]
    for cut in range(3, len(word) - 2):
        first = _BY_WORD.get(word[:cut]) or _BY_WORD.get(word[:cut].removesuffix("s"))
        if first and len(word) > 6 and (rest := _ideas_in(word[cut:])):
            return first | rest
    is_place = any(word[cut:] in _IDEAS["place"] for cut in range(3, len(word) - 3))
    return frozenset(["place"] if is_place else [])


@lru_cache(maxsize=65_536)
def sense_of(name: str) -> Sense:
    """Read a column's name, or a row's label."""
    text = name
    for pattern, meaning in _CODES:
        text = re.sub(pattern, meaning, text)
    unit = unit_within(name)
    found = words_of((without_unit(text) if unit else text).replace("\u00df", "ss"))
    # A lone letter is a label, as in "Meter A", whatever else it may abbreviate.
    letters = {word for word in (*found[:1], *found[-1:]) if len(word) == 1}
    letters |= {word for word, after in pairwise(found) if len(word) == 1 and after.isdigit()}
    named = {word: _ideas_in(word) for word in found if not word.isdigit() and word not in letters}
    ideas = frozenset[str]().union(*named.values(), ["unit"] if has_other_unit(name) else [])
    own = tuple(word for word, its_ideas in named.items() if not its_ideas)
    return Sense(ideas, unit, own, bool(letters) or any(word.isdigit() for word in found))


def is_site_name(name: str) -> bool:
    """Tell whether a name is a place's or an id, and not that of a part of one site's load."""
    sense = sense_of(name)
    if sense.has("place", "premises"):
        return True
    return sense.numbered and not (sense.is_part or sense.has("channel"))
