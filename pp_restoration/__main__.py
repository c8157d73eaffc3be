"""`python -m pp_restoration` is the `pp-restoration` command."""

import sys

from pp_restoration.cli import main

if __name__ == "__main__":
    sys.exit(main())
