"""``python -m sparsetf``."""

import sys

from sparsetf.cli import main

if __name__ == "__main__":
    sys.exit(main())
