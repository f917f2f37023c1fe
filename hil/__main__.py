"""``python -m hil``."""

import sys

from hil.cli import script

if __name__ == "__main__":
    sys.exit(script())
