"""Settings of the manual's site, which `make docs` builds. It loads nothing from the network."""

import inspect
import re

import foci

project = "foci"
release = foci.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc"]
html_theme = "furo"
html_title = f"foci {release}"
html_show_copyright = html_show_sphinx = html_copy_source = False
myst_heading_anchors = 4  # so that a link to a heading is checked, and works as on GitHub
smartquotes = False  # they would turn --flag into a dash
suppress_warnings = ["misc.highlighting_failure"]
default_role = "literal"
autodoc_typehints = "none"
autodoc_preserve_defaults = True
maximum_signature_line_length = 90

_ARGUMENT = re.compile(r"([a-z_0-9]+(?:, [a-z_0-9]+)*): (.*)")


def _with_arguments(docstring):
    """The prose of a docstring, and its "name: meaning" lines as a list of definitions."""
    prose, arguments, inside = [], [], False
    for line in docstring:
        if (match := _ARGUMENT.fullmatch(line)) and (inside or not "".join(prose[-1:])):
            arguments += [f"``{match[1]}``", f"    {match[2]}"]
            inside = True
        elif inside and line.startswith("    "):
            arguments.append(f"    {line.strip()}")
        else:
            prose.append(line)
            inside = False
    return prose, arguments


def _describe(app, kind, name, documented, options, lines):
    """A method's class also lists the settings that it inherits."""
    prose, arguments = _with_arguments(lines)
    for base in documented.__mro__[1:] if kind == "class" else ():
        if base.__module__.startswith("foci."):
            arguments += _with_arguments(inspect.cleandoc(base.__doc__ or "").splitlines())[1]
    lines[:] = [*prose, "", *arguments, ""]


def setup(app):
    from pygments.lexers import TextLexer

    app.add_lexer("csv", TextLexer)
    app.connect("autodoc-process-docstring", _describe)
