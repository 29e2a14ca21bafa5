"""Train a PPO agent: the same as `rstormr train`. Try `python train.py --help`."""

import sys

from rstormr_cli import main

if __name__ == "__main__":
    main(["train", *sys.argv[1:]])
