"""`python train.py ...` is `locsymp train ...`."""

import sys

from locsymp.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
