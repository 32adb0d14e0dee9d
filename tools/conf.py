"""Sphinx's settings for `tools.site`. Nothing here may load a script or a font from the network."""

import dataclasses
import inspect

import bayesgar

project = html_title = "bayesgar"
release = bayesgar.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]

default_role = "code"  # docstrings put names between single backticks
highlight_language = "none"
myst_heading_anchors = 4
smartquotes = False  # it would turn the two hyphens of a flag into a dash

add_module_names = False
autodoc_member_order = "groupwise"
autodoc_typehints = "none"
autosummary_generate = False
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_param = False
napoleon_use_rtype = False
maximum_signature_line_length = 100

html_theme = "furo"
html_copy_source = False
html_show_copyright = False


def list_options(app, what, name, value, options, signature, returns):
    """Give a model the signature that `help` shows, with default priors as `SVPriors()`."""
    if what != "class" or signature == "()" or not dataclasses.is_dataclass(value):
        return None
    parameters = inspect.signature(value).parameters.values()
    signature = str(inspect.Signature([x.replace(annotation=x.empty) for x in parameters]))
    for default in (x.default for x in parameters if dataclasses.is_dataclass(x.default)):
        signature = signature.replace(repr(default), f"{type(default).__name__}()")
    return signature, returns


def setup(app):
    app.connect("autodoc-process-signature", list_options)
