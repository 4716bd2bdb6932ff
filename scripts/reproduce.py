"""Run every study of the paper, with fewer seeds and a thinner grid, into one folder.

    python scripts/reproduce.py paper outputs/studies
    python scripts/reproduce.py auto outputs/studies --only orbit noise

Each study becomes the sweep FOLDER/RECIPE/STUDY, with its summary.html. Run the same command again
to resume. Under recipe=paper the epochs are the paper's, except where a line below sets them.
"""

import argparse
import shlex
import subprocess
import sys
from pathlib import Path

# For each study, the overrides of one or more sweeps; the cheapest studies come first.
PAPER = {
    "advection": ["seed=range(5)"],
    "tau_interval": ["data.tau=0.05,0.1,0.5,1 seed=range(6)", "data.tau=0.01 seed=range(3)"],
    "tau_orbit": ["seed=range(8)"],
    "noise": ["seed=range(8)"],
    "orbit": [
        "model.K=1,2 model.l=1 model.m=16 seed=range(20)",
        "model.K=1,2 model.l=1 model.m=32 seed=range(4)",
        # With two hidden layers VPNN runs on the torch back end: the paper's epochs would take 7 minutes.
        "model=vpnn model.l=2 model.m=16 recipe.epochs=10000 seed=range(2)",
    ],
    "tau_sphere": ["data.tau=0.01,0.1,1 seed=range(2)"],
    "sphere": [
        "model=symlocsymp model.K=1 model.m=16,32 seed=range(3)",
        "model=locsymp model.K=2 model.m=16,32 seed=range(3)",
    ],
    "particle": ["model.K=1 model.m=32 seed=range(3)", "model.K=2 model.m=64 seed=range(3)"],
    # All 8 orders, on a network a quarter of the size of the paper's (K=2, m=64).
    "particle_order": ["model.K=1 model.m=32 seed=range(2)"],
}
# recipe=auto chooses K and m where they are null.
AUTO = {
    "advection": ["model=locsymp,symlocsymp seed=range(3)", "model=regression"],
    "tau_interval": ["seed=range(2)"],
    "orbit": [
        "model.K=null model.l=1 model.m=null seed=range(6)",
        "model=locsymp model.K=1 model.m=16 seed=range(3)",
    ],
    "tau_orbit": ["seed=range(3)"],
    "noise": ["model=symlocsymp seed=range(4)", "model=locsymp,vpnn data.noise=1e-2 seed=range(3)"],
    "sphere": ["model.K=null model.m=null seed=range(2)"],
    "tau_sphere": ["data.tau=0.01,0.1,1 seed=range(2)"],
    "particle": ["model.K=null model.m=null seed=range(2)"],
    "particle_order": ["data.order=[y1,p1,y2,p2],[y1,p2,y2,p1],[p1,y1,y2,p2],[p2,y1,p1,y2] seed=0"],
}


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("recipe", choices=["paper", "auto"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", choices=list(PAPER), metavar="STUDY", help="these studies only")
    parser.add_argument("--workers", type=int, default=-1, help="processes at once (default: all cores)")
    parser.add_argument("--dry-run", action="store_true", help="list the jobs, and run none")
    args = parser.parse_args()

    failed = []
    for study, sweeps in (PAPER if args.recipe == "paper" else AUTO).items():
        for overrides in sweeps if study in (args.only or [study]) else []:
            words = [f"experiment={study}", f"recipe={args.recipe}", *overrides.split()]
            words += [f'hydra.sweep.dir="{args.folder / args.recipe / study}"']
            words += [f"hydra.launcher.n_jobs={args.workers}", *(["--cfg", "job"] if args.dry_run else [])]
            print(f"\n$ locsymp train {shlex.join(words)}", flush=True)
            code = _train(words)
            if code in (130, 143):
                return code
            if code:
                failed.append(study)
    if failed:
        print(f"\nJobs failed in: {', '.join(dict.fromkeys(failed))}.", file=sys.stderr)
    return 1 if failed else 0


def _train(words: list[str]) -> int:
    with subprocess.Popen([sys.executable, "-m", "locsymp.cli.main", "train", *words]) as sweep:
        try:
            return sweep.wait()
        except KeyboardInterrupt:  # the sweep got it too, and is writing its checkpoints
            sweep.wait()
            return 130


if __name__ == "__main__":
    sys.exit(main())
