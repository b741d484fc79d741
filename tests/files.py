"""For tests that write one file thousands of times."""


def rewrite(path, data):
    """Make the file anew. Overwriting it would wait for the disk, which takes a hundred times as long."""
    path.unlink(missing_ok=True)
    path.write_bytes(data)
