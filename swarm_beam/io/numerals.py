"""Numbers as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Iterable

from swarm_beam.errors import InputError

_TYPOGRAPHY = str.maketrans("\N{MINUS SIGN}\N{EN DASH}", "--", "\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}'")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+([^\d{mark}]\d*)?") for mark in ".,"}
_SPACED = re.compile(r"[-+]?\d{1,3}( \d{3})+([.,]\d*)?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_OTHER = {".": ",", ",": "."}


def decimal_mark(texts: Iterable[str]) -> str | None:
    """The decimal mark that some numbers show beyond doubt; None if they show neither, or both."""
    marks = set()
    for text in (text.translate(_TYPOGRAPHY) for text in texts):
        if (last := max(text.rfind("."), text.rfind(","))) >= 0 and not _EITHER.fullmatch(text):
            marks.add(text[last] if text.count(text[last]) == 1 else _OTHER[text[last]])
    return marks.pop() if len(marks) == 1 else None


def parse_number(text: str, mark: str | None = None) -> float:
    """A number whose decimal mark is `mark`. With none given it may be either, and ``1.234`` has a point.

    Raises
    ------
    InputError
        If it could be read in two ways.
    ValueError
        If it is no number.
    """
    text = unicodedata.normalize("NFKC", text.strip().translate(_TYPOGRAPHY))  # Full-width digits.
    if _SPACED.fullmatch(text):
        text = text.replace(" ", "")
    mark = decimal_mark([text]) or mark
    if mark is None and "," in text:
        if not _EITHER.fullmatch(text):
            raise ValueError(text)
        either = f"{text.replace(',', '.')} or {text.replace(',', '')}"
        raise InputError(f"the comma in {text!r} may mark decimals or thousands; write {either}")
    if mark and _OTHER[mark] in text:
        if not _GROUPED[_OTHER[mark]].fullmatch(text):
            raise ValueError(text)
        text = text.replace(_OTHER[mark], "")
    return float(text.replace(",", "."))
