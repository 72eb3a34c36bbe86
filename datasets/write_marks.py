"""Write a recipe's marks file: python datasets/write_marks.py DATASET FILE"""

import sys
from pathlib import Path

import blbench
from blbench.data.marks import marks_of

if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    Path(sys.argv[2]).write_bytes(marks_of(blbench.open_dataset(sys.argv[1])))
