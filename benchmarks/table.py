"""The main table of docs/benchmarks.md, in about ten minutes on an idle machine.

python benchmarks/table.py
"""

from itertools import chain

import diffusions
import lmarch
import million
import signatures
import startup
from timing import print_table

if __name__ == "__main__":
    print_table(
        chain(*(each.rows() for each in (signatures, lmarch, diffusions, million, startup)))
    )
