"""CURVE key files, in the certificate format that CZMQ and pyzmq also read."""

import os
import re
import struct
from dataclasses import dataclass, field
from pathlib import Path

import zmq
from zmq.utils import z85

from protocol.errors import InputError

_MAX_FILE_BYTES = 1 << 20
_LINE = re.compile(r"^[^\S\n]*(public|secret)-key[^\S\n]*=(.*)$", re.MULTILINE | re.IGNORECASE)
_KEY = re.compile(r"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}")


@dataclass(frozen=True)
class KeyPair:
    """One party's keys, each 40 characters of Z85."""

    public: bytes
    secret: bytes = field(repr=False)


def write_key_pair(stem: Path) -> tuple[Path, Path]:
    """Make STEM.key, to hand out, and STEM.key_secret, readable by its owner only. Overwrites nothing."""
    public_path, secret_path = Path(f"{stem}.key"), Path(f"{stem}.key_secret")
    for path in (public_path, secret_path):
        if os.path.lexists(path):
            raise InputError(f"{path} already exists; choose another name or remove it")
    public, secret = (key.decode() for key in zmq.curve_keypair())
    lines = f'metadata\ncurve\n    public-key = "{public}"\n'
    try:
        secret_path.parent.mkdir(parents=True, exist_ok=True)
        _create(
            secret_path,
            f'# Secret CURVE keys: never share this.\n{lines}    secret-key = "{secret}"\n',
            0o600,
        )
        _create(public_path, f"# A public CURVE key: give this to the other side.\n{lines}", 0o644)
    except OSError as error:
        raise InputError(f"cannot write the keys {stem}.*: {error.strerror}") from None
    return public_path, secret_path


def read_key_pair(path: Path) -> KeyPair:
    """Read a .key_secret file."""
    keys = _read(path)
    if len(keys["secret"]) != 1:
        raise InputError(f"{path} must hold one secret-key; give the .key_secret file from `greenran keygen`")
    pair = KeyPair(zmq.curve_public(keys["secret"][0]), keys["secret"][0])
    if keys["public"] not in ([], [pair.public]):
        raise InputError(f"{path} is damaged: its public-key does not belong to its secret-key")
    return pair


def read_public_keys(path: Path) -> frozenset[bytes]:
    """Read every public key in a file, or in a folder's .key files."""
    files = [path]
    if path.is_dir():
        # A name that starts with a dot is an editor's or a file manager's, not a key.
        files = [file for file in path.iterdir() if file.suffix.lower() == ".key" and file.name[0] != "."]
        if not files:
            raise InputError(f"{path} holds no .key file")
    found: set[bytes] = set()
    for file in sorted(files):
        keys = _read(file)["public"]
        if not keys:
            raise InputError(f"{file} holds no public-key; give a .key file from `greenran keygen`")
        found.update(keys)
    return frozenset(found)


def _create(path: Path, text: str, mode: int) -> None:
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "w", encoding="ascii") as file:
        file.write(text)


def _read(path: Path) -> dict[str, list[bytes]]:
    try:
        with path.open("rb") as file:
            raw = file.read(_MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the key file {path}: {error.strerror}") from None
    if len(raw) > _MAX_FILE_BYTES:
        raise InputError(f"{path} is no key file: it is larger than the limit of {_MAX_FILE_BYTES} bytes")
    # All that matters is ASCII, so dropping the rest reads any encoding, UTF-16 and byte-order marks too.
    text = raw.replace(b"\0", b"").decode("ascii", "ignore").replace("\r\n", "\n").replace("\r", "\n")
    keys: dict[str, list[bytes]] = {"public": [], "secret": []}
    for line in _LINE.finditer(text):
        kind, key = line[1].lower(), line[2].strip(" \t\"'\x1a")
        if not _is_key(key):
            number = text.count("\n", 0, line.start()) + 1
            raise InputError(f"{path}, line {number}: {kind}-key must be 40 characters of Z85")
        keys[kind].append(key.encode())
    return keys


def _is_key(text: str) -> bool:
    try:
        return bool(_KEY.fullmatch(text) and z85.decode(text.encode()))
    except struct.error:  # five characters that spell more than 32 bits
        return False
