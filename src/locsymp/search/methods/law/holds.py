"""Whether an input is held between its samples or runs smoothly: whichever makes the data likelier."""

from dataclasses import replace

import numpy as np

from locsymp.estimation.least_squares import finished
from locsymp.search.methods.law.refinement import Refinement
from locsymp.search.methods.law.regression import Regression
from locsymp.search.task import Task
from locsymp.search.terms.declared import Declared
from locsymp.search.terms.variables import Variables


@np.errstate(all="ignore")
def with_likeliest_holds(task: Task, declared: Declared) -> Task:
    """One input after the other, by a law of the first tiers."""
    inputs = task.data.train.inputs
    if inputs is None or task.start or task.data.hold is not None:
        return task
    varying, least = np.flatnonzero((inputs[:, 0] != inputs[:, 1]).any(axis=0)), None
    for index in varying:
        if (least := least or _cost(task, declared)) == -np.inf or task.work.spent > task.work.allowed / 4:
            break
        holds = [each.is_held != (place == index) for place, each in enumerate(task.drive.inputs)]
        other = replace(task, data=replace(task.data, hold=tuple(holds)))
        if (cost := _cost(other, declared)) < least:
            task, least = other, cost
    return task


def _cost(task: Task, declared: Declared) -> float:
    variables = Variables(task)
    found = Regression(variables, declared.read(variables))
    finished(found.search(0))
    if found.is_exact:
        return -np.inf
    refinement = Refinement(variables, found.law, rows=1000)
    finished(refinement.converge(iterations=4))
    return refinement.smoother.cost
