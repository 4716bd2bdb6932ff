"""Checks of recipe=auto's settings."""

from typing import Any

from locsymp.errors import InputError, one_of, positive_number, whole_number
from locsymp.training.auto.candidate import Candidate

MOST_WEIGHTS_IN_A_GRAM_MATRIX = 8000


def checked(recipe: dict[str, Any]) -> dict[str, Any]:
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


def refuse_underivable(candidate: Candidate) -> None:
    """Levenberg-Marquardt needs more of a custom network than that autograd can follow it."""
    if candidate.trainee.network.name == "custom" and not candidate.uses_adam:
        try:
            candidate.blocks(candidate.train[:2])[0].linearise(candidate.start)
        except RuntimeError as error:
            raise InputError(
                f"torch.func cannot take this network's Jacobian ({error}). "
                "Use recipe.optimiser=adam or recipe=standard."
            ) from error


def refuse_oversized(candidate: Candidate) -> None:
    if not candidate.uses_adam and candidate.size > MOST_WEIGHTS_IN_A_GRAM_MATRIX:
        raise InputError(
            f"Levenberg-Marquardt takes at most {MOST_WEIGHTS_IN_A_GRAM_MATRIX:,} weights, as its memory "
            f"grows with their square, but this network has {candidate.size:,}. Use recipe.optimiser=auto, "
            "or lower model.m."
        )
