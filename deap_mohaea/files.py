"""Write files so that a crash leaves the old one or the new one, and never a part."""

import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


@contextmanager
def replacing(path: str | os.PathLike[str], trial: bool = False) -> Iterator[BinaryIO]:
    """Yield a file that takes the place of ``path`` once it is whole. Several writers at once are safe.

    After a ``trial`` it is thrown away.
    """
    target = Path(path).resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    temporary = target.with_name(f".{target.name[:100]}.{secrets.token_hex(6)}.part")
    try:
        with temporary.open("xb") as file:
            yield file
            if trial:
                return
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def as_cell(text: str) -> str:
    """Keep text from being read as a formula by a spreadsheet."""
    return f"'{text}" if re.match(r"\s*[=+\-@]|[\t\r]", text) else text
