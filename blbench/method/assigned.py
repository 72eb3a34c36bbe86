"""A method that gives each site one of several rules."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass

from blbench.data.arrays import Bools
from blbench.data.sites import Site
from blbench.method.contract import Baseline, Method
from blbench.method.sealed_event import Composite, SealedEvent

# A variant's keys for an assignment. With a hyphen, they cannot be any method's parameters.
ASSIGNED_BY, ASSIGNED_RULES = "assigned-by", "assigned-rules"
_OWN_COLUMNS = {"site": "name", "zone": "zone", "group": "group", "timezone": "timezone"}


def column_value(site: Site, column: str) -> str:
    """A site's entry in a column of sites.csv, as text. It is "" if there is none."""
    if column in _OWN_COLUMNS:
        return str(getattr(site, _OWN_COLUMNS[column]) or "")
    return str(site.attributes.get(column, ""))


@dataclass(frozen=True)
class Assigned(Composite):
    """Each site has the rule that goes with its entry in a column of sites.csv.

    Attributes:
        by: The column.
        names: The name of the rule for each entry.
        otherwise: The name of the rule for any other site.
        rules: The rules, by name.
    """

    by: str
    names: Mapping[str, str]
    otherwise: str
    rules: Mapping[str, Method]

    @property
    def needs(self) -> Set[str]:
        return frozenset(need for rule in self.rules.values() for need in rule.needs)

    @property
    def caveat(self) -> str:
        return " ".join(sorted({rule.caveat for rule in self.rules.values()})).strip()

    @property
    def trained_on(self) -> Sequence[str]:
        return sorted({name for rule in self.rules.values() for name in rule.trained_on})

    @property
    def unavailable(self) -> str:
        return next((rule.unavailable for rule in self.rules.values() if rule.unavailable), "")

    def describe(self) -> str:
        other = f"Any other site has {self.otherwise}."
        if self.by == "site":
            return f"Each of {len(self.names):,} sites has the rule that the study lists. {other}"
        listed = "; ".join(f"{entry or 'blank'}: {name}" for entry, name in self.names.items())
        return f"A site's rule depends on its {self.by} ({listed}). {other}"

    def rule_for(self, site: Site) -> tuple[str, Method]:
        """The name of a site's rule, and the rule."""
        name = self.names.get(column_value(site, self.by), self.otherwise)
        return name, self.rules[name]

    def _predict_in(
        self, sealed_event: SealedEvent, name: str, day: int, required: Bools | None
    ) -> Baseline:
        own_name, rule = self.rule_for(sealed_event.record.site)
        return sealed_event.unchecked(rule, own_name.partition("+")[0], day, required)
