"""What each metric means, in the words of the report."""

import re

_MEANINGS = {
    "train_loss": "mean squared error of one step, on the training pairs",
    "val_loss": "mean squared error of one step, on the validation pairs",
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


def meaning(metric: str) -> str:
    """Empty for a value that describes the training and not its result.

    >>> meaning("energy_error")
    'largest relative error of energy in the prediction'
    """
    for pattern, text in _MEANINGS.items():
        if match := re.fullmatch(pattern, metric):
            return match.expand(text)
    return ""
