"""`python -m sdpmesh` is the `sdpmesh` command."""

import sys

from sdpmesh.cli import main

if __name__ == "__main__":
    sys.exit(main())
