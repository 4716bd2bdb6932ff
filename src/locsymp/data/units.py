"""Units, as the names and attributes of columns state them."""

import re

from locsymp.data.table import Column

_SECONDS = {
    r"d|days?": 86400,
    r"h|hrs?|hours?": 3600,
    r"mins?|minutes?": 60,
    r"s|secs?|seconds?": 1,
    r"ms|msecs?|millisec\w*": 1e-3,
    r"[uµμ]s|microsec\w*": 1e-6,
    r"ns|nanosec\w*": 1e-9,
    r"ps|picosec\w*": 1e-12,
    r"fs|femtosec\w*": 1e-15,
}
_FACTOR = (
    r"(?:[kcmµμunpfMG]?(?:m|s|g|V|A|N|J|W|T|K|Hz|Pa|eV|rad)|sec\w*|min|h|d|days?|yr|[aA][uU]|px|deg\w*|rad\w*"
    r"|rpm|°[CF]?|%|1|-)(?:\^?-?\d|[²³])?"
)
UNIT = rf"{_FACTOR}(?:\s*[/*· ]\s*{_FACTOR})*"
_IN_NAME = re.compile(rf"[(\[{{]\s*([^\s()\[\]{{}}]+|{UNIT})\s*[)\]}}]|(?:/|\sin\s)\s*({UNIT})$")
_SPELLINGS = {r"sec(ond)?s?": "s", r"met(er|re)s?": "m", "kilo": "k", r"deg(ree)?s?": "°", r"radians?": "rad"}
_SPELLINGS |= {r"volts?": "V", "[µμ]": "u", "²": "2", "³": "3", r"[\s^*·.]": "", r"/([^\W\d]+)$": r"\1-1"}


def unit_of(column: Column) -> str:
    """Empty where none is stated.

    >>> [unit_of(Column(name, None)) for name in ("v (m/s) Run #1", "Zeit t / ms", "dx/dt", "x(1)")]
    ['m/s', 'ms', '', '']
    """
    if column.kind == "dates":
        return "s"
    found = ["".join(each) for each in _IN_NAME.findall(column.name)]
    return column.unit or next((each for each in reversed(found) if not each.isdigit()), "")


def seconds_in(unit: str) -> float | None:
    return next((each for name, each in _SECONDS.items() if re.fullmatch(name, unit.lower())), None)


def are_alike(unit: str, other: str) -> bool:
    """Whether they differ in spelling at most, as "m s-1" and "metres/sec" do."""
    for spelling, symbol in _SPELLINGS.items():
        unit, other = (re.sub(spelling, symbol, each, flags=re.IGNORECASE) for each in (unit, other))
    return unit == other
