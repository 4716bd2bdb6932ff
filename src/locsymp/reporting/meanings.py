"""What each metric means, in the words of the report."""

import re

STRUCTURE = ("law", "keeps", "friction_rate", "remainder")  # what the model is, which tables show first
_MEANINGS = {
    "train_loss": "mean squared error of one step, on the training pairs",
    "val_loss": "mean squared error of one step, on the validation pairs",
    "law": "the verdict on the equations: identified, ambiguous or none",
    "keeps": "what every step of the model keeps exactly",
    "friction_rate": "d ln V / dt of the model, per unit of time; negative where volume shrinks",
    "remainder": "the share of the rates that the law's terms leave unexplained",
    "noise": "estimated noise in the data, as a share of their spread",
    "passed": "whether the model passed the checks of accuracy and stability",
    "stable": "whether every predicted orbit stayed stable",
    "unstable_time": "when the first orbit became unstable",
    "stable_orbits": "orbits that stayed stable",
    "orbits": "orbits predicted",
    "prediction_time": "length of the prediction",
    "grid_error": "grid norm of the error at the end of the prediction",
    "solution_error": "largest distance from the true solution in the prediction",
    r"solution_error_(\d+)": r"largest distance from the true solution up to t = \1",
    "reconstruction_solution_error": "largest distance from the true solution over the training interval",
    r"reconstruction_(\w+)_error": r"largest relative error of \1 over the training interval",
    r"mean_(\w+_error)": r"\1 of each orbit, averaged",
    "held_out_time": "length of a held-out trajectory (median)",
    "trusted_time": "how long predictions stayed within 10 % of the data's spread (median)",
    "rollout_error": "root mean square error of the held-out rollouts, as a share of the data's spread",
    "(trusted_time|rollout_error)_hold": "the same for holding the last state",
    "(trusted_time|rollout_error)_regression": "the same for linear regression",
    "volume_rate": "d ln V / dt, if the data clearly contract or expand volume",
    r"(\w+)_error": r"largest relative error of \1 in the prediction",
}
_OF_VALUES = {
    "identified": "no other terms that were tried fit the data about as well",
    "ambiguous": "other terms fit about as well, or neurons carry a remainder; see the notes",
    "none": "the model has no equations",
    "symplectic": "every step keeps the symplectic form exactly, and so volume",
    "volume": "every step keeps volume exactly",
    "density": "every step keeps volume exactly in coordinates that the model has learned",
    "friction": "volume changes only through the model's friction",
    "nothing": "the model is free to change volume",
}


def meaning(metric: str, value: object = None) -> str:
    """Empty for a value that describes the training and not its result.

    >>> meaning("energy_error")
    'largest relative error of energy in the prediction'
    """
    if metric in ("law", "keeps") and value in _OF_VALUES:
        return _OF_VALUES[str(value)]
    for pattern, text in _MEANINGS.items():
        if match := re.fullmatch(pattern, metric):
            return match.expand(text)
    return ""
