"""Follow each guide as a reader would: its blocks, in order, in one empty folder.

- A block whose first line is `# file: NAME` is saved under that name.
- Each line of an `sh` block is a `blbench` command. It must exit with status 0, unless it ends
  with a comment like `# exit status 1`.
- The `python` blocks share one namespace, as the cells of a notebook do.
- Any other block (`console`, `text`) is only shown.
"""

import glob
import linecache
import re
import shlex
import sys
import textwrap
from pathlib import Path

import pytest

GUIDES = sorted((Path(__file__).parents[2] / "docs" / "guides").glob("*.md"))
BLOCK = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.DOTALL | re.MULTILINE)


def run_commands(text, cli):
    for line in text.replace("\\\n", " ").splitlines():
        words = shlex.split(line, comments=True)
        if not words:
            continue
        assert words[0] == "blbench", f"Only blbench commands run; show this as `console`: {line}"
        arguments = [match for word in words[1:] for match in sorted(glob.glob(word)) or [word]]  # noqa: PTH207
        stated = re.search(r"# exit status (\d+)", line)
        outcome = cli(*arguments)
        assert outcome.status == (int(stated[1]) if stated else 0), (
            f"{line}\n{outcome.out}\n{outcome.err}"
        )


def run_python(text, label, namespace):
    # Tracebacks, and a method's fingerprint, look for the source here.
    linecache.cache[label] = (len(text), None, text.splitlines(keepends=True), label)
    exec(compile(text, label, "exec"), namespace)


def follow(markdown, name, cli):
    """Run a page's blocks in the current folder, and return how many ran."""
    namespace, ran = {"__name__": "__main__"}, 0
    for number, (_, language, indented) in enumerate(BLOCK.findall(markdown), start=1):
        text = textwrap.dedent(indented)
        if saved := re.match(r"# file: (\S+)\n", text):
            path = Path(saved[1])
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text[saved.end() :], encoding="utf-8")
        elif language == "sh":
            run_commands(text, cli)
            ran += 1
        elif language == "python":
            run_python(text, f"<block {number} of {name}>", namespace)
            ran += 1
    return ran


@pytest.fixture
def reader(cli, monkeypatch, tmp_path):
    """The command line, in a folder whose files Python can import."""
    monkeypatch.syspath_prepend(tmp_path)
    yield cli
    for path in tmp_path.glob("*.py"):
        sys.modules.pop(path.stem, None)


@pytest.mark.slow
@pytest.mark.parametrize("guide", GUIDES, ids=lambda path: path.stem)
def test_a_guide_can_be_followed(guide, reader):
    assert follow(guide.read_text(encoding="utf-8"), guide.name, reader) > 0


def test_files_are_saved_and_python_blocks_share_their_names(reader):
    page = (
        "```csv\n# file: in/a.csv\nx\n```\n```console\npip install nothing\n```\n"
        "```python\nimport pathlib\ntext = pathlib.Path('in/a.csv').read_text()\n```\n"
        "1. In a list:\n   ```python\n   assert text == 'x\\n'\n   ```\n"
        "```sh\nblbench \\\n  --version\nblbench no-such-command  # exit status 2\n```\n"
    )
    assert follow(page, "page", reader) == 3


def test_a_command_that_fails_fails_the_guide(reader):
    with pytest.raises(AssertionError, match="no-such-command"):
        follow("```sh\nblbench no-such-command\n```\n", "page", reader)
