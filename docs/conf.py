"""Build the manual, with the extra `docs`: sphinx-build -W docs build/manual"""

import blbench

project = "blbench"
release = blbench.__version__

extensions = ["myst_parser"]
# Links like page.md#heading then work here as they do in plain Markdown.
myst_heading_anchors = 4
# Curly quotes and long dashes would spoil the flags and values that a reader copies.
smartquotes = False

html_theme = "furo"
html_title = f"blbench {release}"
html_show_copyright = False
html_copy_source = False
