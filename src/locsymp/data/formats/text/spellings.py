"""How dates and clock times are written. Both Python and Arrow understand these patterns."""

import re
from datetime import date

_MONTHS = (  # how they begin in English, German, French, Spanish and Italian
    "jan|jän|ene|gen", "feb|fév|fev", "mar|mär|mrz", "apr|avr|abr", "may|mai|mag", "jun|juin|giu",
    "jul|juil|lug", "aug|aoû|ago", "sep|set", "oct|okt|ott", "nov", "dec|dez|déc|dic",
)  # fmt: skip
_MONTH = rf"(?i:(?:{'|'.join(_MONTHS)})[a-zäéû]{{0,6}})\.?"
_WEEKDAY = r"(?:(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]{0,6},? +)?"
_NTH = r"\d\d?(?:st|nd|rd|th|\.)?"
_DAYS = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?",
    r"\d\d?[-/.]\d\d?[-/.]\d\d(?:\d\d)?",
    rf"{_NTH}[-/ ]*{_MONTH},?[-/ ]*\d{{4}}",
    rf"\d\d?[-/]?{_MONTH}[-/]?\d\d",
    rf"{_MONTH}[-/ ]+{_NTH},?[-/ ]+\d{{4}}",
    rf"\d{{4}}[-/ ]+{_MONTH}[-/ ]+\d\d?",
)
# These are days only before a clock time.
_DOUBTFUL = (
    r"\d{4}[-/:]\d{3}",
    r"\d{8}",
    rf"{_NTH} +{_MONTH}(?: +\d\d)?",
    rf"{_MONTH} +{_NTH}",
    r"\d+ days?",
)
_ZONES = r"UTC?|GMT|TDB|TT|TAI|GPS|[CEW]ES?T|MES?Z|[ECMP][SD]T|BST|JST"
DAY = rf"{_WEEKDAY}(?:{'|'.join(_DAYS)})"
CLOCK = (
    r"\d+:\d\d(?::\d\d(?:[.,:]\d+)?)?(?: ?(?i:[ap]m))?"
    rf"(?: ?(?:{_ZONES})|Z)?(?:[+-]\d\d(?::?\d\d)?| [+-](?:0\d{{3}}|\d\d:\d\d))?"
)
STAMP = (
    rf"{_WEEKDAY}{_MONTH} +\d\d? +{CLOCK} +\d{{4}}"  # as C prints them
    rf"|(?:{DAY}|{_WEEKDAY}(?:{'|'.join(_DOUBTFUL)}))(?:,? +(?:at )?|[T:]){CLOCK}"
    rf"|(?:{DAY}[T ]|\d{{8}}T)\d\d(?:-\d\d-|\.\d\d\.)\d\d|\d{{8}}T\d{{6}}(?:\.\d+)?Z?|{DAY}|{CLOCK}"
)
_EPOCH = date(1970, 1, 1)


def day_number(text: str, order: str) -> float:
    """Days since 1970, or NaN. `order`, such as "dmy", counts only where the text leaves it open.

    >>> day_number("Fri, 2nd January 1970", "mdy"), day_number("1970-032", "dmy"), day_number("1/2/70", "dmy")
    (1, 31, 31)
    """
    if span := re.fullmatch(r"(\d+) days?", text):
        return int(span[1])
    text = re.sub(rf"^{_WEEKDAY}", "", text).lower()
    months = [i + 1 for i, each in enumerate(_MONTHS) if re.search(rf"(?<![a-z])(?:{each})", text)]
    numbers = re.findall(r"\d+", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text))
    if not re.fullmatch(rf"{DAY}|{'|'.join(_DOUBTFUL)}", text.strip(" ,")) or len(numbers) < 2:
        return float("nan")
    if len(numbers[0]) == 4 or len(numbers[-1]) == 4:
        order = "ymd" if len(numbers[0]) == 4 else "dmy" if order == "ymd" else order
    if len(numbers[0]) < 4 and "." in text and not months:
        order = "dmy"
    given = dict(zip(order.replace("m", "") if months else order, numbers, strict=False))
    try:
        year = int(given["y"]) + (0 if len(given["y"]) == 4 else 2000 if int(given["y"]) < 69 else 1900)
        if len(numbers) == 2 and not months:  # the day of the year
            return (date(year, 1, 1) - _EPOCH).days + int(numbers[1]) - 1
        return (date(year, months[0] if months else int(given["m"]), int(given["d"])) - _EPOCH).days
    except (KeyError, ValueError):
        return float("nan")
