"""The built-in methods, from the registry."""

import blbench
from blbench.method.needs import TRACKS
from blbench.method.parameters import plain_method
from blbench.method.registry import Registry
from blbench.render.method_text import flat_parameters
from reference_pages.markdown import names, prose, table

TITLE = "Methods"
INTRODUCTION = """\
`blbench methods` prints this list with any plugins that you have installed, and
`blbench methods NAME` one method in full. In Python, `blbench.methods()` returns it as a frame.
[The evidence](../evidence/methods.md) has the measured figures.

- Follow any name with `+mult` or `+add` to adjust it on the two hours before the window.
- `avg-N`, `weighted-N`, `high-X-of-Y`, `mid-X-of-Y` and `low-X-of-Y` work for any numbers.
- A study's [variants](baselines.md#changing-a-rule) can change any parameter.
  Write `"none"` for None.
- [Market rules](baselines.md#market-rules) are modelled on the markets' own, and not checked
  against the current tariffs."""


def parameter_table(rows):
    """The parameters of some methods of one class. Values that differ are left to their rules."""
    flat = [flat_parameters(row.parameters) for row in rows]
    meanings = {name: text for row in rows for name, text in row.parameter_help.items()}
    lines = []
    for name in dict.fromkeys(name for parameters in flat for name in parameters):
        values = {parameters.get(name) for parameters in flat}
        value = f"`{values.pop()}`" if len(values) == 1 else "varies"
        meaning, inner = meanings.get(name, ""), "." in name
        if not (inner and any(line[2] == meaning for line in lines)):
            lines.append([f"`{name}`", value, meaning])
    return table(["Parameter", "Value", "Meaning"], lines) if lines else ""


def family(rows):
    yield f"### {names(row.method for row in rows)}"
    yield prose(rows[0].details)
    for row in rows:
        facts = {"Source": row.source, "Caveat": row.caveat, "Cost": row.cost}
        facts["Trained on"] = ", ".join(row.trained_on)
        if row.source and row.source in row.caveat:
            del facts["Source"]
        stated = (f"{label}: {text.rstrip('.')}." for label, text in facts.items() if text)
        yield f"**`{row.method}`**. {prose(' '.join([row.description, *stated]))}"
    yield parameter_table(rows)


def parts():
    registry = Registry()
    rows = [row for row in blbench.methods().itertuples() if row.package == "blbench"]
    families = {}
    for row in rows:
        families.setdefault(type(plain_method(registry.methods[row.method])), []).append(row)
    groups = [
        [f"`{name}`", "Every method" if name == "all" else names(sorted(members))]
        for name, members in sorted(registry.groups.items())
    ]
    return [
        INTRODUCTION,
        table(
            ["Method", "Track", "Aliases", "Source"],
            ([f"`{row.method}`", row.track, names(row.aliases), row.source] for row in rows),
        ),
        table(["Track", "What its methods see"], TRACKS.items()),
        "## Groups",
        "`blbench run` without `-m` takes `default`.",
        table(["Group", "Members"], groups),
        "## Rules and parameters",
        *(part for members in families.values() for part in family(members)),
    ]
