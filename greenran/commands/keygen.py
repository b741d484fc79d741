"""`greenran keygen`."""

from pathlib import Path
from typing import Annotated

import typer


def keygen(name: Annotated[Path, typer.Argument(help="The files' path, without a suffix.")]) -> None:
    """Make a CURVE key pair: NAME.key to hand out, and NAME.key_secret to keep.

    Example: greenran keygen keys/controller
    """
    from protocol.keys import write_key_pair

    public, secret = write_key_pair(name)
    print(f"public key: {public}\nsecret key: {secret}")
