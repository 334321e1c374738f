"""The manual as a site. The pages stay plain Markdown: navigation is added here."""

import re
import shutil
from pathlib import Path

import sklearn_finet

DOCS = Path(__file__).parent
NAVIGATION = {
    "How do I start?": ["install", "example", "files", "formats", "reading"],
    "What can I ask?": ["questions", "studies", "trajectories", "counterfactuals"],
    "What does the result mean?": ["findings", "statistics", "signatures"],
    "How do I use it in Python?": ["estimators", "data", "moabb", "live"],
    "How does it work?": ["decoder", "effect-map", "networks", "papers"],
    "How good is it?": sorted(f"results/{p.stem}" for p in DOCS.glob("results/*.md")),
    "Reference": ["api", "reference/index", "architecture"],
}

project = html_title = "sklearn-finet"
release = sklearn_finet.__version__
extensions = ["myst_parser", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
templates_path = ["_templates"]
exclude_patterns = ["_templates"]
html_theme = "furo"
html_show_copyright = html_copy_source = False
myst_heading_anchors = 3
smartquotes = False  # values are copied from the docstrings
# macOS and Windows would give this function and its class one file.
autosummary_filename_map = {"sklearn_finet.ensemble.counterfactual": "counterfactual"}
autodoc_typehints = "none"  # the docstrings give types with their shapes
autodoc_member_order = "bysource"
napoleon_google_docstring = napoleon_use_param = napoleon_use_rtype = False
napoleon_custom_sections = [("Attributes", "params_style")]


def write_reference():
    """List the names of api.md's tables, so that the two cannot differ."""
    modules, by_module = {}, False
    for line in (DOCS / "api.md").read_text("utf-8").splitlines():
        if line.startswith("| Module |"):
            by_module = True
        elif line.startswith("| `") and not line.startswith("| `sklearn_finet`"):
            first, second = (re.findall(r"`([\w.]+)`", c) for c in line.split("|")[1:3])
            module, names = (f".{first[0]}", second) if by_module else ("", first)
            modules.setdefault(f"sklearn_finet{module}", []).extend(names)
    lines = ["Classes and functions", "=" * 21]
    for module, names in modules.items():
        lines += ["", module, "-" * len(module), "", f".. currentmodule:: {module}"]
        lines += ["", ".. autosummary::", "   :toctree:", "   :nosignatures:", ""]
        lines += [f"   {name}" for name in names]
    shutil.rmtree(DOCS / "reference", ignore_errors=True)
    (DOCS / "reference").mkdir()
    (DOCS / "reference" / "index.rst").write_text("\n".join(lines) + "\n", "utf-8")


def add_navigation(app, name, source):
    if name == "index":
        for caption, pages in NAVIGATION.items():
            options = ["```{toctree}", f":caption: {caption}", ":maxdepth: 1", ""]
            source[0] += "\n".join(["", *options, *pages, "```", ""])


def skip_foreign(app, what, name, member, skip, options):
    """Leave what is inherited from scikit-learn, torch and MOABB to their manuals."""
    if what == "class" and name in ("evidence", "activations", "activation_names"):
        return True  # private, says api.md
    home = getattr(getattr(member, "fget", member), "__module__", None) or ""
    return True if what == "class" and not home.startswith("sklearn_finet") else None


def setup(app):
    write_reference()
    app.connect("source-read", add_navigation)
    app.connect("autodoc-skip-member", skip_foreign)
