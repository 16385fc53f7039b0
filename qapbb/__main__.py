"""`python -m qapbb`."""

import sys

from qapbb.cli import main

if __name__ == "__main__":
    sys.exit(main())
