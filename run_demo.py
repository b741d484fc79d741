"""The same as `greenran demo`, with the same options."""

import os
import sys
from pathlib import Path

from greenran.cli import main

if __name__ == "__main__":
    # The child processes must run this checkout too, whether or not it is installed.
    paths = [str(Path(__file__).resolve().parent), os.environ.get("PYTHONPATH")]
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    main(["demo", *sys.argv[1:]])
