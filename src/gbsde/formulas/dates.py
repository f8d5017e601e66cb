"""Tell a date from arithmetic: 17/09/2027 is no quotient, and 2027-09-17 no difference."""

import re

_YEAR = r"(?:19|2[01])\d\d"
_DAY = r"(?:0?[1-9]|[12]\d|3[01])"
_MONTH = r"(?:0?[1-9]|1[0-2])"
_DAY_AND_MONTH = rf"(?:{_DAY}[-/.]{_MONTH}|{_MONTH}[-/.]{_DAY})"
_MONTH_NAME = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"

# With its full year, a value of this shape is a date even if it is mistyped, as 2026-14-03 is.
_FULL = rf"{_YEAR} *([-/.]) *\d\d? *\1 *\d\d?|\d\d? *([-/.]) *\d\d? *\2 *{_YEAR}"
_NAMED = rf"{_DAY}[-/ ]{_MONTH_NAME}[-/ ](?:{_YEAR}|\d\d)"
_SHORT = rf"(?=\d+/\d+/|\d+-\d+-|\d+\.\d+\.){_DAY_AND_MONTH}[-/.]\d\d"
_WHOLE = rf"(?i){_FULL}|{_NAMED}|{_SHORT}"

# Within a formula: a true date that is no factor of a product, or a short one that is compared.
_TRUE = (
    rf"{_YEAR}(?:-{_MONTH}-|/{_MONTH}/){_DAY}"
    rf"|(?=\d+/\d+/|\d+-\d+-){_DAY_AND_MONTH}[-/]{_YEAR}"
)
_WITHIN = (
    rf"(?<![\w.*/^])({_TRUE})(?![\w.*/^%])"
    rf"|[<>=≤≥] *({_SHORT})(?![\w.*/^%])|(?<![\w.*/^])({_SHORT}) *[<>=≤≥]"
)
_PART_OF_MONTH_OR_WEEK = r"[1-9]/[1-9]/(?:12|52)"


def find_date(text: str) -> tuple[str, int] | None:
    """A date in the text of a number or formula, and the column where it starts."""
    if not re.search(r"\d[-/. ]+\w+[-/. ]+\d", text):  # spares compiling the long patterns
        return None
    whole = text.strip()
    if re.fullmatch(_WHOLE, whole) and not re.fullmatch(_PART_OF_MONTH_OR_WEEK, whole):
        return whole, text.index(whole)
    if (match := re.search(_WITHIN, text)) and match.lastindex:
        return match[match.lastindex], match.start(match.lastindex)
    return None
