"""``python -m stmat``."""

import sys

from stmat.cli import main

if __name__ == "__main__":
    sys.exit(main())
