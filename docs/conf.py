"""Sphinx's settings. `./gyre docs` runs: sphinx-build -E -W -c docs . _site/html

The site's sources are the whole checkout, so a link means the same there as in plain Markdown.
"""

import sys
from pathlib import Path

import gyre_claw

sys.path.insert(0, str(Path(__file__).parent / "extensions"))

project, release = "gyre_claw", gyre_claw.__version__
html_title, html_theme = f"{project} {release}", "furo"
html_show_copyright = html_copy_source = False
html_static_path, html_css_files = ["extensions/site.css"], ["site.css"]

extensions = ["myst_nb", "plain_pages", "api_reference", "mathml"]
root_doc = "docs/index"
include_patterns = ["README.md", "CHANGELOG.md", "docs/*.md", "docs/*.ipynb"]
include_patterns += ["runs/README.md", "runs/*.py"]
exclude_patterns = [".*", "_*"]  # Sphinx would search the environment and the runs' folders.

myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4
html_math_renderer = "mathml"
smartquotes_action = "D"  # Quotes stay straight, as Python needs them.

nb_execution_mode, nb_execution_timeout = "force", 600
nb_execution_in_temp = nb_execution_raise_on_error = nb_merge_streams = True
nb_output_stderr = "warn"

default_role = "code"
add_module_names = autodoc_inherit_docstrings = False
autodoc_typehints = "none"
