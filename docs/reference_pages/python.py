"""The Python interface, from its signatures and docstrings."""

import inspect
import textwrap
from functools import cached_property

import blbench
import blbench.tcl
from blbench.data.sites import Site
from blbench.method import hooks
from blbench.method.peers import Peers
from reference_pages.markdown import block, entries, link, names, prose, sections, table

TITLE = "The Python interface"
INTRODUCTION = """\
Everything here follows `import blbench`. Tables are pandas frames. A mistake in the input raises
`blbench.InputError`, and a doubt about a result is a `blbench.BlbenchWarning`. The examples run as
tests, so they use few sites; leave out `sample_sites` and `jobs` for real work."""
TOPICS = {
    "Compare methods": "run Study Run open_run methods explain make_report",
    "Bring in data": "import_files screen Dataset open_dataset list_datasets fetch_dataset "
    "simulate_dataset",
    "Write a method": "Method Case Days History Baseline Explanation Step NotApplicable Adjusted "
    "Adjustment FittedMethod Training SklearnMethod check_method new_plugin cases",
    "Write another kind of plugin": "Reader DatasetRecipe SiteErrors",
    "Choose a rule and file it": "sweep stress compare filing verify",
    "Keep a leaderboard": "make_leaderboard rerun_entries",
    "Measure real events": "events placebo compare_periods portfolio forecast",
    "Study fast response": "tcl.track tcl.capacity tcl.value tcl.export tcl.Result",
    "Errors and warnings": "InputError BlbenchWarning",
}
# A method meets these on its case, and never makes one.
SEEN_ON_A_CASE = (Site, Peers)
# These members serve the harness.
INTERNAL = {
    *("Dataset.select_sites", "Dataset.unlisted_sites", "Dataset.spans", "Dataset.identity"),
    *("Dataset.covariate_hashes", "Dataset.changed_covariates", "Training.of"),
}


def public_names():
    """Every function and class of the interface, by the name that follows `blbench.`."""
    named = {name: getattr(blbench, name) for name in blbench.__all__ if name != "hookimpl"}
    return named | {f"tcl.{name}": getattr(blbench.tcl, name) for name in blbench.tcl.__all__}


def result_class(function, public):
    """The class that a function returns, if it has no entry of its own."""
    kind = inspect.signature(function).return_annotation
    is_ours = inspect.isclass(kind) and kind.__module__.startswith("blbench.")
    return kind if is_ours and kind not in public.values() else None


def members(kind):
    """A class's documented methods and properties. One that only overrides has no docstring."""
    for name, member in vars(kind).items():
        member = getattr(member, "__func__", member)
        is_code = inspect.isfunction(member) or isinstance(member, property | cached_property)
        is_hidden = name.startswith("_") or f"{kind.__name__}.{name}" in INTERNAL
        if is_code and member.__doc__ and not is_hidden:
            yield name, member


def signature(name, function):
    """Write a call with its defaults. The types are left to the words."""
    declared = inspect.signature(function)
    plain = [
        parameter.replace(annotation=parameter.empty)
        for parameter in declared.parameters.values()
        if parameter.name not in ("self", "cls")
    ]
    text = name + str(inspect.Signature(plain)).replace("'", '"')
    return textwrap.fill(text, 80, subsequent_indent="    ", break_on_hyphens=False)


def named_table(heading, listed):
    rows = ([names(key.split(", ")), prose(text)] for key, text in listed.items())
    return table([heading, "Meaning"], rows) if listed else ""


def ending(doc):
    if "Returns" in doc:
        yield f"**Returns:** {prose(doc['Returns'])}"
    for error, when in entries(doc.get("Raises", "")).items():
        yield f"**Raises** `{error}`: {prose(when)}"
    if "Example" in doc:
        yield block("pycon", doc["Example"])


def function_parts(name, function):
    doc = sections(function)
    yield block("python", signature(name, function))
    yield prose(doc[""])
    yield named_table("Argument", entries(doc.get("Args", "")))
    yield from ending(doc)


def class_parts(kind, public):
    doc, attributes = sections(kind), {}
    for base in (kind, *kind.__bases__):
        if base is kind or base not in public.values():
            attributes |= entries(sections(base).get("Attributes", ""))
    own = dict(members(kind))
    functions = {name: member for name, member in own.items() if inspect.isfunction(member)}
    attributes |= {name: member.__doc__ for name, member in own.items() if name not in functions}
    yield prose(doc[""])
    for base in kind.__mro__[1:]:
        if base in public.values():
            yield f"It also has all that {link(heading(base.__name__, public))} has."
            break
    if kind is blbench.Study:
        yield "It takes the [study keys](study-keys.md) as keywords, and has them as attributes."
        attributes = {name: text for name, text in attributes.items() if name in own}
    yield named_table("Attribute", attributes)
    yield from ending(doc)
    for name, function in functions.items():
        yield f"#### `{kind.__name__}.{name}`"
        yield from function_parts(name, function)


def heading(name, public):
    """Anchors ignore case, so the class `Run` is told from the function `run` by a word."""
    if name != name.lower() and name.lower() in public:
        return f"class blbench.{name}"
    return f"blbench.{name}"


def entry(name, public):
    item = public[name]
    yield f"### `{heading(name, public)}`"
    if inspect.isclass(item):
        yield from class_parts(item, public)
    else:
        yield from function_parts(f"blbench.{name}", item)
    companions = SEEN_ON_A_CASE if item is blbench.Case else ()
    if not inspect.isclass(item) and (result := result_class(item, public)):
        companions = (result,)
    for kind in companions:
        yield f"#### `{kind.__name__}`"
        yield from class_parts(kind, public)


def hook_table():
    specified = {name: hook for name, hook in vars(hooks).items() if name.startswith("blbench_")}
    return table(
        ["Hook", "What it does"],
        ([f"`{signature(name, hook)}`", prose(hook.__doc__)] for name, hook in specified.items()),
    )


def parts():
    public = public_names()
    topics = {topic: listed.split() for topic, listed in TOPICS.items()}
    if unplaced := public.keys() - {name for listed in topics.values() for name in listed}:
        raise ValueError(f"Add {sorted(unplaced)} to TOPICS in {__file__}.")
    yield INTRODUCTION
    yield table(
        ["Topic", "Names"],
        (
            [topic, ", ".join(link(heading(name, public)) for name in listed)]
            for topic, listed in topics.items()
        ),
    )
    for topic, listed in topics.items():
        yield f"## {topic}"
        for name in listed:
            yield from entry(name, public)
    yield "## `blbench.hookimpl`"
    yield "This decorator marks a plugin's function as one of these hooks, which its name selects."
    yield hook_table()
