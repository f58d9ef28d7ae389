"""Build with: sphinx-build -W doc doc/_build"""

import sparsetf

project, release = "sparsetf", sparsetf.__version__
author, copyright = "The sparsetf developers", "2026, the sparsetf developers"
extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
html_theme = "furo"
html_title = "sparsetf"
default_role = "code"
myst_heading_anchors = 3
autodoc_typehints = "none"
numpydoc_show_class_members = False
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "ignore_pattern": "benchmarks",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "write_computation_times": False,
}
# Docstrings inherited from scikit-learn point into its own manual.
suppress_warnings = ["ref.ref"]
