"""`python -m koopflow` is the `koopflow` command."""

import sys

from koopflow.cli import main

if __name__ == "__main__":
    sys.exit(main())
