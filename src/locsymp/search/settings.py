"""recipe=auto's settings, checked, and the methods that they leave."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from locsymp.backends.device import device_of
from locsymp.backends.start import OF_FORMULAS
from locsymp.data.dataset import Dataset
from locsymp.errors import InputError, one_of, positive_number, whole_number
from locsymp.models.model import Model
from locsymp.search.task import Task
from locsymp.search.terms.declared import Declared
from locsymp.search.terms.variables import Variables

NEURAL = "shears"  # the method of all networks, as checkpoints name it


@dataclass(frozen=True)
class Settings:
    config: dict[str, Any]
    recipe: dict[str, Any]  # the keys that say how networks are trained
    methods: tuple[str, ...]
    backend: str
    start: Model | None
    seconds: float | None
    friction: bool | None
    density: bool | None
    declared: Declared
    pairs: list[tuple[int, int]]
    journal: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, config: dict[str, Any], task: Task, declared: Declared, known: Sequence[str]) -> Self:
        data, model, recipe = task.data, config["model"], _checked(config["recipe"])
        config, start = config | {"recipe": recipe}, task.start
        friction, density = (
            one_of(f"model.{key}", model.get(key), [None, True, False]) for key in ("friction", "density")
        )
        methods = _methods(model, start, data, recipe, known)
        backend = (
            "compiled" if config["backend"] != "torch" and device_of(config["trainer"]) == "cpu" else "torch"
        )
        if start and recipe["candidates"] > 1:
            raise InputError("start is the only candidate, so recipe.candidates must be 1.")
        if methods == ("generating",) and data.n % 2:
            raise InputError(
                f"model=generating pairs the variables, so needs an even number, but there are {data.n}. "
                f"Use model=auto."
            )
        elif methods == ("map",) and not task.has_one_step:
            raise InputError("model=map knows one step, but the steps of these data differ. Use model=auto.")
        declared.read(Variables(task))
        pairs = _pairs(model.get("pairs"), data)
        return cls(
            config, recipe, methods, backend, start, recipe["seconds"], friction, density, declared, pairs
        )


def _methods(
    model: dict[str, Any], start: Model | None, data: Dataset, recipe: dict[str, Any], known: Sequence[str]
) -> tuple[str, ...]:
    solved = tuple(each for each in known if each != NEURAL)
    name = start.network.name if start else model["name"]
    given = [key for key, value in model.items() if key != "name" and value is not None]
    of_networks = [f"model.{key}" for key in given if key not in OF_FORMULAS] + ["recipe.optimiser"] * (
        recipe["optimiser"] != "auto"
    )
    of_formulas = [f"model.{key}" for key in given if key in OF_FORMULAS and model[key] is not False]
    if name not in ("auto", *solved):
        of_networks = [f"start={name}" if start else f"model={name}"]
    if of_networks and (of_formulas or name in solved):
        raise InputError(
            f"{of_networks[0]} is for neural networks, and {[*of_formulas, f'model={name}'][0]} for laws, "
            f"generating functions and maps. Leave one of them out; model=auto then chooses."
        )
    if of_networks:
        return (NEURAL,)
    if name in solved:
        return (name,)
    if model.get("equations"):
        return ("law",)
    return solved if of_formulas or data.input_names or data.period else tuple(known)


def _pairs(given: Any, data: Dataset) -> list[tuple[int, int]]:
    if given is None:
        return []
    is_nested = isinstance(given, list) and all(
        isinstance(pair, list | tuple) and len(pair) == 2 for pair in given
    )
    columns = [
        data.names.index(each) if each in data.names else each
        for pair in (given if is_nested else [])
        for each in pair
    ]
    if sorted(map(str, columns)) != sorted(map(str, range(data.n))):
        raise InputError(
            f"model.pairs must list each variable once, by name or number, as in [[q1,p1],[q2,p2]], but is "
            f"{given!r}. The variables are {', '.join(data.names)}."
        )
    return [(int(a), int(b)) for a, b in zip(columns[::2], columns[1::2], strict=True)]


def _checked(recipe: dict[str, Any]) -> dict[str, Any]:
    def value(key: str) -> Any:
        stage, _, name = key.rpartition(".")
        group = recipe[stage] if stage else recipe
        if not isinstance(group, dict) or name not in group:
            raise InputError(f"recipe.{stage} is a group of settings. Set one of them, such as recipe.{key}.")
        return group[name]

    def count(key: str, least: int = 0) -> int:
        return whole_number(f"recipe.{key}", value(key), least)

    def number(key: str, or_zero: bool = False) -> float:
        return positive_number(f"recipe.{key}", value(key), or_zero)

    def counts(key: str) -> list[int]:
        given = value(key)
        return [
            whole_number(f"Each of recipe.{key}", each)
            for each in (given if isinstance(given, list) else [given])
        ]

    return {
        "seconds": None if recipe["seconds"] is None else number("seconds"),
        "candidates": count("candidates", least=1),
        "restarts": count("restarts"),
        "optimiser": one_of("recipe.optimiser", recipe["optimiser"], ["auto", "levenberg_marquardt", "adam"]),
        "decay": number("decay", or_zero=True),
        "fit": {"iterations": count("fit.iterations")},
        "smooth": {"iterations": count("smooth.iterations"), "memory": counts("smooth.memory")},
        "tether": {
            "iterations": count("tether.iterations"),
            "horizons": counts("tether.horizons"),
            "strength": number("tether.strength"),
        },
        "adam": {
            "epochs": count("adam.epochs", least=1),
            "learning_rate": number("adam.learning_rate"),
            "final_learning_rate": number("adam.final_learning_rate"),
        },
    }
