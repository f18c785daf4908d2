"""The ``fermicomm`` command, as ``python -m fermicomm_qiskit``."""

import sys

from ._frontend.cli import main

if __name__ == "__main__":
    sys.exit(main())
