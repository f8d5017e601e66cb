"""TeX as MathML, which browsers typeset with no script and no network."""

import re

from latex2mathml.converter import convert
from markupsafe import Markup

from gbsde.report.mathematics.formula_tex import BREAK


def display(tex: str) -> Markup:
    r"""A browser never breaks a <math> element, so one ends at each \allowbreak and \quad."""
    tex = tex.replace(r"\rangle_", r"\rangle{}_")  # or the subscript hangs below the bracket
    pieces = tex.replace(r"\quad ", rf"\quad {BREAK}").split(BREAK)
    elements = "".join(convert(piece, display="block") for piece in pieces)
    # A browser takes text for mere space, and so sets no space around a sign between two words.
    elements = re.sub(r"<mtext>(\w{2,})</mtext>", r"<mi>\1</mi>", elements)
    return Markup(f'<span class="math">{elements}</span>')


def typeset(html: str) -> Markup:
    """Our own prose, with $…$ and $$…$$ in it. Never pass a user's text."""
    html = re.sub(r"\$\$(.+?)\$\$", lambda match: display(match[1]), html)
    return Markup(re.sub(r"\$(.+?)\$", lambda match: convert(match[1]), html))
