"""The ways to find a model: a table, in the order in which `model=auto` tries them."""

from collections.abc import Callable, Iterator
from typing import Any

from locsymp.search.candidates import Candidates
from locsymp.search.methods.generating.method import propose as propose_generating
from locsymp.search.methods.law.method import propose as propose_law
from locsymp.search.methods.map.method import propose as propose_map
from locsymp.search.methods.neural.method import propose as propose_neural
from locsymp.search.settings import NEURAL, Settings

# A method offers models to the candidates. It yields now and then, so that the search can be stopped.
METHODS: dict[str, Callable[[Candidates, Settings], Iterator[Any]]] = {
    "law": propose_law,
    "map": propose_map,
    "generating": propose_generating,
    NEURAL: propose_neural,
}
