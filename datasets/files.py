"""Reads users' text files however they were saved, and writes files whole or not at all."""

import json
import os
import shutil
import uuid
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from stochzoo.solvers.errors import InputError

PathLike = str | os.PathLike[str]


def read_text(path: PathLike) -> str:
    """UTF-8, UTF-16 or UTF-32, with or without a byte-order mark; failing those, Windows-1252."""
    try:
        content = Path(path).read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    for encoding in (json.detect_encoding(content), "cp1252"):
        try:
            return content.decode(encoding)
        except UnicodeDecodeError:
            continue
    raise InputError(f"{path}: not a text file")


def read_json(path: PathLike) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(fields := dict(pairs)) < len(pairs):
            repeated = Counter(name for name, _ in pairs).most_common(1)[0][0]
            raise InputError(f"{path}: the field {repeated!r} is given more than once")
        return fields

    text = read_text(path)
    if not text.strip():
        raise InputError(f"{path}: the file is empty; expected JSON")
    try:
        # Whole numbers too long for an int64 become floats, where they are checked like any other number.
        return json.loads(text, object_pairs_hook=unique, parse_int=lambda s: int(s) if len(s) < 19 else float(s))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}: not valid JSON at line {error.lineno}, column {error.colno}: {error.msg}") from None
    except RecursionError:
        raise InputError(f"{path}: the JSON is nested too deeply") from None


def write_json(path: Path, document: object, indent: int | None = 2) -> None:
    with replacing(path) as draft:
        draft.write_text(json.dumps(document, indent=indent, allow_nan=False) + "\n", encoding="utf-8")


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """A free name to write a file or a folder to. It replaces `target` only if the block ends without error."""
    target.parent.mkdir(parents=True, exist_ok=True)
    draft, old = (target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.tmp") for _ in range(2))
    try:
        yield draft
        if draft.is_dir() and target.is_dir():
            target.rename(old)
        draft.replace(target)
    finally:
        if old.exists() and not target.exists():
            old.rename(target)
        for leftover in (draft, old):
            shutil.rmtree(leftover) if leftover.is_dir() else leftover.unlink(missing_ok=True)
