"""Which columns of numbers are load: one site's, its parts, or those of several sites."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from blbench.readers.load.evidence import Evidence, is_identifier, is_money
from blbench.readers.load.roles import (
    BY_FLAG,
    BY_NAME,
    EXPORT_CHANNEL,
    LEFT_OUT,
    Roles,
    is_other_quantity,
    which_column,
)
from blbench.readers.load.senses import Sense, is_site_name, sense_of
from blbench.readers.settings import Settings
from blbench.readers.tables import words
from blbench.readers.tables.column import Column, label_text
from blbench.readers.tables.table import listed
from blbench.readers.units import is_energy, unit_named, unit_within

_UNIT_IN_SITE = re.compile(r"[\s_-]*([(\[][^)\]]*[)\]]|(?<![a-z])[km]?wh?)$", re.I)
_QUANTITIES = {"cost": "as cost", "temperature": "as weather", "fuel": "as another fuel"}
# No meter has so many quantities that no word of any of their names is known.
MANY_SITES = 8


@dataclass(frozen=True)
class Measure:
    """A column of load. It has a `site` if the table gives each site a column.

    A site's channels are added up, but for those whose name starts with "export".
    """

    column: Column
    channel: str = ""
    site: str | None = None


def _sense(column: Column) -> Sense:
    return sense_of(column.name)


def _site_and_channel(column: Column) -> tuple[str, str]:
    """Cut "Library export (kW)" into its site and its direction."""
    name = column.name.replace("\uff08", "(").replace("\uff09", ")")
    while (found := _UNIT_IN_SITE.search(name)) and unit_within(found[1]) and found.start():
        if found[1] == "W":
            break
        name = name[: found.start()]
    # A direction comes last. "Export Terminal" is a site.
    if found := re.fullmatch(r"(.+?)[\s_-]+\(?([^\W\d_]+)\)?", name):
        last = sense_of(found[2])
        if last.has("import", "export"):
            return found[1], EXPORT_CHANNEL if last.is_export else ""
    return name or f"column-{column.position}", ""


@dataclass
class Chooser:
    """Gives a role to each column of numbers. `has_site` is true if a column names the sites."""

    roles: Roles
    evidence: Evidence
    settings: Settings
    has_site: bool

    def _refusal(self, columns: Sequence[Column], why: str) -> Exception:
        return which_column(self.roles.table, sorted(columns, key=lambda c: c.position), why)

    def _prefer(self, columns: list[Column], better: list[Column], why: str) -> list[Column]:
        """Keep the better columns, if there are any, and leave the others out."""
        if better:
            self.roles.give((c for c in columns if c not in better), LEFT_OUT, why)
        return better or columns

    def _candidates(self) -> list[Column]:
        """Leave out the columns that their names or their values show not to be load."""
        roles, evidence = self.roles, self.evidence
        for column in roles.free:
            sense = _sense(column)
            # "Library cost" is a cost, and "Cost Centre" may be a site.
            last = sense_of(" ".join(words.words_of(column.name)[-1:]))
            is_about = not sense.unit and last.has("cost", "temperature")
            is_whole = all(label_text(text).isdigit() for text in column.sample)
            if is_other_quantity(column) or is_about or is_money(column):
                quantity = "cost" if is_money(column) else sense.quantity or last.quantity
                why = _QUANTITIES.get(quantity or "", "as another quantity")
                roles.give([column] if column.kind == "number" else [], LEFT_OUT, why)
            elif (sense.has("id") and is_whole and not sense.unit and not sense.numbered) or (
                self.has_site and any(map(column.is_called, words.SITE_COLUMNS[2:]))
            ):
                roles.give([column], LEFT_OUT, "as an identifier")
        columns = [c for c in roles.free if c.kind == "number" or (c.kind == "empty" and c.name)]
        columns = [column for column in columns if not is_other_quantity(column)]
        if any(column.name for column in roles.table.columns):
            columns = self._prefer(columns, [c for c in columns if c.name], "as it has no name")
        sites = [c for c in columns if is_site_name(c.name) and not is_identifier(c)]
        if len(columns) < 2 or 2 * len(sites) >= len(columns):
            return columns
        for test, why in (
            (is_identifier, "as an identifier"),
            (evidence.is_count, "as a count"),
            (evidence.is_constant, "as a constant"),
        ):
            vouched = [c for c in columns if _sense(c).unit or _sense(c).is_plain_load]
            if len(columns) < MANY_SITES or vouched:
                passed = [c for c in columns if c in vouched or not test(c)]
                columns = self._prefer(columns, passed, why)
        # With no header, a unit stands after its number.
        after = {c.position - 1 for c in roles.table.columns if any(map(unit_named, c.sample[:3]))}
        before_unit = [c for c in columns if not c.name and c.position in after]
        return self._prefer(columns, before_unit, "as it has no unit")

    def _channels(self, columns: Sequence[Column], channel: str, why: str) -> list[Measure]:
        role = "load out" if channel else "load in"
        if len(columns) == 1:
            self.roles.give(columns, role, why)
            return [Measure(columns[0], channel)]
        self.roles.give(columns, f"parts of {role}, added up", why)
        return [Measure(c, f"{channel} part {c}".strip()) for c in columns]

    def _one_direction(self, columns: list[Column], channel: str) -> list[Measure]:
        """Choose the column that holds all the energy that flows one way, or else its parts."""
        if not columns:
            return []
        evidence, prefer = self.evidence, self._prefer
        columns = prefer(columns, [c for c in columns if c.kind != "empty"], "as empty")
        bands = [column for column in columns if _sense(column).has("band")]
        extras = {"register"} if len(bands) > 1 else {"register", "highest"}
        usual = [column for column in columns if not _sense(column).ideas & extras]
        columns = prefer(columns, usual, "as a register or a peak")
        energy = [column for column in columns if is_energy(_sense(column).unit or "")]
        in_power = [c for c in columns if _sense(c).unit and c not in energy]
        if energy and not any(_sense(c).has("total") for c in in_power):
            columns = prefer(
                columns, [c for c in columns if c not in in_power], "as energy is given"
            )
        if len(columns) == 1:
            known = _sense(columns[0]).is_plain_load
            return self._channels(columns, channel, BY_NAME if known else "as the only candidate")
        parts = [column for column in columns if _sense(column).is_part]
        wholes = [column for column in columns if column not in parts]
        if whole := evidence.sum_among(columns):
            self.roles.give((c for c in columns if c is not whole), LEFT_OUT, "as part of a total")
            return self._channels([whole], channel, "as the sum of other columns")
        if evidence.are_never_together(columns) and not any(_sense(c).has("use") for c in columns):
            return self._channels(columns, channel, "as only one is filled at a time")
        wholes = prefer(wholes, [c for c in wholes if _sense(c).unit], "as it has no unit")
        if len(wholes) == 1 and (
            _sense(wholes[0]).has("total") or evidence.covers(wholes[0], parts)
        ):
            self.roles.give(parts, LEFT_OUT, "as part of a total")
            return self._channels(wholes, channel, BY_NAME)
        # Tariff bands and phases cover all of a meter's load. End uses need not.
        if not wholes and all(_sense(c).has("phase") for c in parts):
            return self._channels(parts, channel, "as phases")
        if not wholes and all(_sense(c).has("band") and not _sense(c).has("use") for c in parts):
            return self._channels(parts, channel, "as tariff bands")
        raise self._refusal(columns, "nothing shows which of them make up the load")

    def _one_site(self, columns: list[Column]) -> list[Measure]:
        """Choose net load, or else import with export."""
        filled = [column for column in columns if column.kind != "empty"]
        if net := [column for column in filled if _sense(column).has("net")]:
            return self._one_direction(self._prefer(columns, net, "as net load is given"), "")
        exports = [column for column in filled if _sense(column).is_export]
        imports = [column for column in columns if not _sense(column).is_export]
        to_grid = [column for column in exports if not _sense(column).has("generation")]
        exports = self._prefer(exports, to_grid, "as export is given")
        if to_grid:
            # What a site consumes includes its own generation, which its import does not.
            from_grid = [column for column in imports if _sense(column).has("import")]
            imports = self._prefer(imports, from_grid, "as import is given")
        return self._one_direction(imports, "") + self._one_direction(exports, EXPORT_CHANNEL)

    def _sites(self, columns: Sequence[Column], why: str) -> list[Measure]:
        if self.has_site:
            raise self.roles.table.log.refusal(
                "it has a column of sites, so its other columns cannot be sites. Give "
                "--value-column only once, or --columns parts to add the columns up."
            )
        self.roles.give(columns, "a site each", why)
        return [Measure(c, *reversed(_site_and_channel(c))) for c in columns]

    def _why_sites(self, columns: list[Column]) -> str:
        """Give the evidence that each column is a site, or refuse."""
        evidence, senses = self.evidence, [_sense(column) for column in columns]
        if {_site_and_channel(c)[0] for c in columns} <= self.settings.listed_sites:
            return "as --sites lists them"
        named = [c for c in columns if is_site_name(c.name) or len(c.name) == 1]
        others = [column for column in columns if column not in named]
        parts = sum(sense.is_part for sense in senses)
        places = sum(sense.has("place", "premises") for sense in senses)
        if not all(column.name for column in columns):
            raise self._refusal(columns, "they have no names")
        for column, sense in zip(columns, senses, strict=True):
            if not sense.own and not sense.has("place", "premises") and column in others:
                raise self._refusal(columns, f"{column} does not name a site")
            if not sense.unit and sense.has("temperature"):
                raise self._refusal(columns, f"{column} may not be load")
        if len(columns) >= MANY_SITES and 4 * parts < len(columns):
            return "as there are so many"
        if places < len(columns):
            directed = any(_site_and_channel(column)[1] for column in columns)
            if not directed and evidence.take_turns(columns):
                raise self._refusal(columns, "only one is filled at a time")
            if whole := evidence.sum_among(columns):
                raise self._refusal(columns, f"{whole} is the sum of the others")
        for column, sense in zip(columns, senses, strict=True):
            is_vague = column in others or (len(columns) < 5 and not sense.has("place", "premises"))
            is_idle = not _site_and_channel(column)[1] and evidence.is_idle_daily(column)
            is_part = sense.is_part and (not sense.own or 2 * parts > len(columns))
            if is_vague and (is_part or is_idle):
                raise self._refusal(
                    columns, f"{column} may be a part of one site's load, or export"
                )
        units = {sense.unit for sense in senses}
        if len(units) == 1 and None not in units:
            return "as each has its own name and the same unit"
        doubtful = [
            c for c in others
            if not _sense(c).unit
            and (evidence.is_like_temperature(c)
                 or any(evidence.is_proportional(c, site) for site in named))
        ]  # fmt: skip
        if 2 * len(named) >= len(columns) and not doubtful:
            return "as they are named like places or ids"
        raise self._refusal(columns, "nothing shows that they are separate sites")

    def _beside_load(self, plain: list[Column], others: list[Column]) -> list[Measure]:
        """Read the columns that are named as load, unless another may belong with them."""
        evidence = self.evidence
        total = evidence.sum_among(plain + others)
        for column in others:
            sense = _sense(column)
            # In a French export, "production" is what is sent to the grid.
            is_solar = sense.has("solar") and "consommation" not in plain[0].words
            if is_solar or (not sense.unit and evidence.is_switch_or_tally(column, plain[0])):
                continue
            if total in plain and not is_site_name(column.name):
                self.roles.give([column], LEFT_OUT, "as part of a total")
            elif evidence.is_idle_daily(column) or evidence.take_turns([plain[0], column]):
                raise self._refusal(plain + others, f"{column} may be export or a tariff band")
            elif total is column or (sense.unit and not self.has_site):
                raise self._refusal(plain + others, f"{column} may be load too")
            elif any(evidence.is_proportional(column, load) for load in plain):
                self.roles.give([column], LEFT_OUT, "as proportional to the load")
        if unknown := [column for column in others if column in self.roles.free]:
            self.roles.give(unknown, LEFT_OUT, "as not known to be load")
            self.roles.table.log.warn(
                f"Numbers in {listed(unknown)} are not used (choose with --value-column)."
            )
        return self._one_site(plain)

    def _as_flags_say(self) -> list[Measure] | None:
        table, settings = self.roles.table, self.settings
        meant: dict[str | None, list[Column]] = {"import": [], "export": [], "ignore": []}
        for column in self.roles.free:
            if column.kind == "number":
                meaning = settings.meaning_of(column.name, str(column.position))
                meant.setdefault(meaning, []).append(column)
        self.roles.give(meant["ignore"], LEFT_OUT, BY_FLAG)
        chosen = [table.chosen(name, "--value-column") for name in settings.value_column]
        if meant["import"] or meant["export"]:
            self.roles.give(meant["export"], "load out", BY_FLAG)
            imports = meant["import"] or [c for c in chosen if c not in meant["export"]]
            rest = self._channels(imports, "", BY_FLAG) if imports else self._by_evidence()
            return rest + self._channels(meant["export"], EXPORT_CHANNEL, BY_FLAG)
        if not chosen and not settings.columns:
            return None
        columns = chosen or [column for column in self._candidates() if column.kind == "number"]
        exports = [c for c in columns if _sense(c).is_export and not _sense(c).has("place")]
        is_one_site = len(columns) == 1 or (len(columns), len(exports)) == (2, 1)
        if settings.columns == "parts" or (is_one_site and not settings.columns):
            whole = None if chosen else self.evidence.sum_among(columns)
            self.roles.give([whole], LEFT_OUT, "as the sum of other columns")
            imports = [c for c in columns if c not in exports and c is not whole]
            return self._channels(imports, "", BY_FLAG) + self._channels(
                exports, EXPORT_CHANNEL, BY_FLAG
            )
        return self._sites(chosen or self._without_total(columns), BY_FLAG)

    def _without_total(self, columns: list[Column]) -> list[Column]:
        totals = [c for c in columns if _sense(c).has("total") and _sense(c).is_plain_load]
        if len(totals) != 1 or len(columns) < 3:
            return columns
        self.roles.table.log.warn(
            f"{totals[0]} is left out, and the other columns are read. If they are parts of one "
            f"site, give --value-column {totals[0]}."
        )
        return self._prefer(columns, [c for c in columns if c not in totals], "as the total")

    def _numbered_bands(self, columns: list[Column]) -> list[Column]:
        """Find columns such as "Import T1" and "Import T2", which take turns as no sites do."""
        directed = [
            c for c in columns
            if _sense(c).has("consumption", "import", "export")
            and not _sense(c).own and not _sense(c).has("place", "premises")
        ]  # fmt: skip
        imports = [column for column in directed if not _sense(column).is_export]
        return directed if len(imports) > 1 and self.evidence.take_turns(imports) else []

    def _by_evidence(self) -> list[Measure]:
        columns = self._candidates()
        # Beside columns A, B and C, a column W is a site and not watts.
        lettered = sum(len(column.name) == 1 for column in columns) > 1
        plain = [
            c for c in columns if _sense(c).is_plain_load and not (lettered and len(c.name) == 1)
        ]
        plain += self._numbered_bands([column for column in columns if column not in plain])
        others = [column for column in columns if column not in plain and column.kind == "number"]
        if not plain and not others:
            # Keep a column that is named as load, so that the error can point to its bad cells.
            named = [c for c in self.roles.free if _sense(c).is_plain_load and _sense(c).unit]
            return self._channels([c for c in named if not is_other_quantity(c)][:1], "", BY_NAME)
        sites = [column for column in others if is_site_name(column.name)]
        is_total = len(plain) == 1 and _sense(plain[0]).has("total")
        if not self.has_site and is_total and len(others) > 1:
            if 2 * len(sites) < len(others):
                raise self._refusal(columns, "they may be the parts of one site, or several sites")
            why = self._why_sites(others)
            return self._sites(self._without_total(columns), why)
        if plain and len(sites) > 1 and not self.has_site:
            raise self._refusal(columns, "some are named like sites and some like quantities")
        if plain:
            return self._beside_load(plain, others)
        if len(others) == 1:
            channel = EXPORT_CHANNEL if _sense(others[0]).is_export and not sites else ""
            return self._channels(others, channel, "as the only column of readings")
        loads = [c for c in others if _sense(c).unit or _sense(c).has("load", "consumption")]
        is_wide = not self.has_site and (
            len(loads) > 1 or len(sites) > 1 or len(others) >= MANY_SITES
        )
        if len(loads) == 1 and not is_wide and not sites:
            return self._beside_load(loads, [c for c in others if c not in loads])
        if self.has_site:
            if len(loads) == 2 and sum(_sense(c).is_export for c in loads) == 1:
                return self._beside_load(loads, [c for c in others if c not in loads])
            raise self._refusal(others, "nothing shows which")
        return self._sites(others, self._why_sites(others))

    def measures(self) -> list[Measure]:
        """Choose the columns of load. The list is empty if there is none."""
        return self._as_flags_say() or self._by_evidence()
