"""`python -m synloop` is the `synloop` command."""

import sys

from synloop.cli import main

if __name__ == "__main__":
    sys.exit(main())
