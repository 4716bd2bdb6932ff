"""Setting pairs aside for validation, away from those that are trained on."""

import numpy as np

from locsymp.data.dataset import Pairs
from locsymp.data.rows import counted
from locsymp.errors import InputError

MANY = 10  # trajectories, from which on whole ones are held out


def hold_out(pairs: Pairs, tracks: np.ndarray, share: float) -> tuple[np.ndarray, str]:
    """Mark about `share` of the pairs, and say in words which."""
    if len(pairs) < 2:
        raise InputError("There is one pair of states, and training and validation each need some. Add data.")
    # Pairs that came separately but join up are one trajectory, or neighbours would be held out.
    firsts = np.flatnonzero(np.append(True, np.diff(tracks) != 0) & ~pairs.continues())
    lengths = np.diff(firsts, append=len(pairs))
    if len(lengths) >= MANY:
        # Spread out, because trajectories often come sorted, by energy for instance.
        count = int(np.clip(round(share * len(lengths)), 1, len(lengths) - 1))
        chosen = np.zeros(len(lengths), bool)
        chosen[((np.arange(count) + 0.5) * len(lengths) / count).astype(int)] = True
        held = np.repeat(chosen, lengths)
        if share / 2 <= held.mean() <= min(2 * share, (1 + share) / 2):
            return held, f"{count:,} of the {counted(len(lengths), 'trajectory')}"
    total = np.clip(round(share * len(pairs)), 1, len(pairs) - 1)
    ends = np.cumsum(lengths)
    counts = np.diff(np.round(ends * total / len(pairs)), prepend=0)
    held = np.arange(len(pairs)) >= np.repeat(ends - counts, lengths)
    return held, "the final stretch" + (" of each trajectory" if len(lengths) > 1 else "")
