"""Sphinx's settings. The source folder is the repository's root, so that pages can link to the README and examples."""

project = "sdrem"
root_doc = "docs/index"
include_patterns = ["README.md", "docs/*.md"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
default_role = "code"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_default_options = {"members": True, "inherited-members": "object, tuple, Mapping, BaseException, Enum"}
autodoc_typehints = "none"
napoleon_use_ivar = True
