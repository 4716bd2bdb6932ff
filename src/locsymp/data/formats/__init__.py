"""One reader for each kind of file."""

from pathlib import Path

import numpy as np
import pandas as pd

from locsymp.data.options import Options
from locsymp.data.table import Column, Table


def read_table(path: Path, options: Options) -> Table:
    if path.suffix == ".npz":
        with np.load(path) as file:
            x, y, h, vx, vy, vh = (file[f"arr_{i}"][:, 0] for i in range(6))
        states = np.stack([np.vstack([x, vx]), np.vstack([y, vy])], 1).reshape(-1, x.shape[1])
        steps = np.append(h, vh[: len(vx)])
        times = np.stack([0 * steps, steps], 1).ravel()
        columns = [Column("t", times), *(Column(f"y{i + 1}", each) for i, each in enumerate(states.T))]
        tracks = np.arange(len(times)) // 2
        return Table(str(path), columns, lambda row: f"pair {row // 2}", tracks, tracks >= len(x))
    frame = pd.read_csv(path, float_precision="round_trip")
    columns = [Column(name, frame[name].to_numpy(float)) for name in frame]
    return Table(str(path), columns, lambda row: f"line {row + 2}")
