"""Fields of neurons that physics ties together: a table of families, one file each."""

from collections.abc import Callable, Iterable

from locsymp.search.methods.law.fields import bodies, magnetic, potential, streams
from locsymp.search.methods.law.fields.form import Form, Motion

# Each gives the forms that suit the data. The simpler come first, as the earlier of two alike is kept.
FAMILIES: dict[str, Callable[[Motion], Iterable[Form]]] = {
    "bodies": bodies.forms,
    "potential": potential.forms,
    "magnetic": magnetic.forms,
    "streams": streams.forms,
}
