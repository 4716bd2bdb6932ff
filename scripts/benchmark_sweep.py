"""The share of a sweep's core time that goes into training (Linux).

    python scripts/benchmark_sweep.py                 # 20 seeds of recipe=paper on the rigid body
    python scripts/benchmark_sweep.py report=false    # with any further overrides

Core time is the CPU time of every process of the sweep, from the first import to the summary. A
short sweep runs first, to fill the caches of compiled code and reference solutions on disk.
Training is timed by the clock, so the machine must be otherwise idle.
"""

import ctypes
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

SWEEP = ["-m", "model=symlocsymp", "system=rigid_body", "recipe=paper", "seed=range(20)"]
PR_SET_CHILD_SUBREAPER = 36


def main() -> None:
    # The fork server outlives the command by a moment. Adopting it brings its time into the count.
    ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1)
    with tempfile.TemporaryDirectory() as scratch:
        measure(Path(scratch) / "warm", [*sys.argv[1:], "seed=0", "recipe.epochs=100"])
        core, wall, workers = measure(Path(scratch) / "sweep", sys.argv[1:])
        runs = [json.loads(path.read_text()) for path in Path(scratch).glob("sweep/*/metrics.json")]
    training = sum(run["train_seconds"] for run in runs)
    print(f"jobs: {len(runs)}, workers: {workers}, wall time: {wall:.1f} s")
    print(
        f"training: {training:.1f} s ({training / len(runs):.2f} s a job), the rest: {core - training:.1f} s"
    )
    print(f"training / CPU time:              {training / core:.1%}")
    print(f"training / (workers x wall time): {training / (workers * wall):.1%}")


def measure(folder: Path, overrides: list[str]) -> tuple[float, float, int]:
    """CPU seconds, wall seconds and the number of workers."""
    command = [
        sys.executable,
        "-m",
        "locsymp.cli.main",
        "train",
        *SWEEP,
        *overrides,
        f"hydra.sweep.dir={folder}",
    ]
    before, began = children_seconds(), time.perf_counter()
    with tempfile.TemporaryFile("w+") as log:
        code = subprocess.run(command, stdout=log, stderr=log, check=False).returncode
        wall = time.perf_counter() - began
        log.seek(0)
        output = log.read()
    if code:
        sys.exit(output)
    with suppress(ChildProcessError):
        while os.wait():
            pass
    return children_seconds() - before, wall, int(output.partition("workers: ")[2].partition(".")[0])


def children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


if __name__ == "__main__":
    main()
