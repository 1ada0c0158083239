"""`python -m workers scheduler | worker | check` are other names for `sdpmesh scheduler | worker | ping`.

Nothing imports this module. It is installed without an `__init__.py`, so it never hides a user's own `workers`.
"""

import sys

from sdpmesh.cli import main

if __name__ == "__main__":
    sys.exit(main(["ping", *sys.argv[2:]] if sys.argv[1:2] == ["check"] else sys.argv[1:]))
