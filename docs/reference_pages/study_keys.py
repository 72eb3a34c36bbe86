"""The keys of a study, from the docstrings of `Study` and its tables."""

import json
from typing import Literal, get_args, get_origin

from blbench import Adjustment
from blbench.study.cover import Cover
from blbench.study.programme import Programme
from blbench.study.search import Search
from blbench.study.settings import METHOD_KEYS, PRESETS, REPORTING_KEYS, Study
from reference_pages.markdown import meanings, names, prose, sections, table

TITLE = "Study keys"
INTRODUCTION = """\
A study decides which cases the methods face and how they are ranked. Every key is optional. Put
them in [a study file](formats.md#a-study-file), or give them in Python as keywords:
`blbench.run("demo", window="14:00-18:00")`. [Proxy days](../concepts/proxy-days.md) explains the
steps that they steer."""
TABLES = {"programme": Programme, "filing": Cover, "search": Search}


def shown(value):
    return "none" if value in (None, "", (), {}) else f"`{json.dumps(value)}`"


def key_table(model, keys):
    meaning = meanings(sections(model)["Attributes"])
    rows = []
    for key in keys:
        field, text = model.model_fields[key], prose(meaning[key])
        choices = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
        if len(choices) > 1:
            text += f" One of {names(choices)}."
        default = field.get_default(call_default_factory=True)
        rows.append([f"`{key}`", "required" if field.is_required() else shown(default), text])
    return table(["Key", "Default", "Meaning"], rows)


def preset_row(name, settings):
    changed = names(f"{key} = {json.dumps(value)}" for key, value in settings.items())
    return [f"`{name}`", changed or "Nothing"]


def parts():
    others = METHOD_KEYS | REPORTING_KEYS
    yield INTRODUCTION
    yield "## The cases and the ranking"
    yield "These make up the *protocol hash*, by which two runs are known to face the same test."
    yield key_table(Study, [key for key in Study.model_fields if key not in others])
    yield "## The methods and the reports"
    yield "These change no case, and no protocol hash."
    yield key_table(Study, [key for key in Study.model_fields if key in others])
    for name, model in TABLES.items():
        yield f"### `[{name}]`"
        yield key_table(model, model.model_fields)
    yield "### `[adjustments.NAME]`"
    yield "A key that is left out keeps the value that the `base` has."
    adjustable = meanings(sections(Adjustment)["Attributes"])
    yield table(["Key", "Meaning"], ([f"`{key}`", prose(text)] for key, text in adjustable.items()))
    yield "## Presets"
    yield (
        "Give one in place of a file, as in `--study winter-evening`. `default` follows Coughlin "
        "et al. (2008), and `mathieu` follows Mathieu (2012)."
    )
    yield table(["Preset", "Changes"], (preset_row(*preset) for preset in PRESETS.items()))
