"""Write the pages of docs/reference/ that are made from the code: python docs/make_reference.py"""

from pathlib import Path

from reference_pages import commands, methods, python, study_keys

PAGES = {
    "commands.md": commands,
    "methods.md": methods,
    "python.md": python,
    "study-keys.md": study_keys,
}
NOTICE = "<!-- Made by `python docs/make_reference.py`. Edit the code's docstrings, not this. -->"


def page(name):
    """Give the text of one of `PAGES`."""
    module = PAGES[name]
    return "\n\n".join(filter(None, [f"# {module.TITLE}", NOTICE, *module.parts()])) + "\n"


if __name__ == "__main__":
    for name in PAGES:
        path = Path(__file__).parent / "reference" / name
        path.write_text(page(name), encoding="utf-8", newline="\n")
