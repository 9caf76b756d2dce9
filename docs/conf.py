"""Sphinx's settings."""

project = "sdrem"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
default_role = "py:obj"  # a name in backticks links to its entry, if it has one

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_default_options = {"members": True, "inherited-members": "object, tuple, Mapping, BaseException, Enum"}
autodoc_typehints = "signature"
autodoc_type_aliases = {"ArrayLike": "ArrayLike"}
maximum_signature_line_length = 110
python_use_unqualified_type_names = True
napoleon_use_ivar = True
