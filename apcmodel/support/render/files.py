"""Files that are written whole or not at all."""

import errno
import os
import secrets
from collections.abc import Collection
from pathlib import Path

from apcmodel.support.errors import DataError

_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def write_whole(path: Path, text: str | bytes) -> None:
    """Write bytes, or text as UTF-8, so that the file is either complete or as it was before."""
    content = text if isinstance(text, bytes) else text.encode(errors="replace")
    try:
        if path.exists() and not path.is_file():
            # A pipe or a device has to be written to, since replacing it would destroy it.
            path.write_bytes(content)
            return
        _check_writable(path)
        target = path.resolve()
        draft = target.with_name(f".{secrets.token_hex(8)}.part")
        try:
            with draft.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                draft.chmod(target.stat().st_mode)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise write_error(str(path), error) from None


def check_target(path: Path | None, inputs: Collection[Path]) -> None:
    """Refuse, before any work is done, a file that cannot or must not be written."""
    if path is None:
        return
    if path.is_dir() or not path.parent.is_dir():
        raise DataError(f"{path} cannot be written. Give a file name in a folder that exists.")
    if path.exists() and any(each.exists() and path.samefile(each) for each in inputs):
        raise DataError(f"The output would overwrite the input {path}. Give it another name.")
    _check_writable(path)


def _check_writable(path: Path) -> None:
    """Refuse a read-only file, which renaming another over it would replace all the same."""
    if path.is_file() and not (path.stat().st_mode & 0o222 and os.access(path, os.W_OK)):
        raise DataError(f"{path} is read-only. Give another name, or allow writing to it.")


def write_error(target: str, error: OSError) -> DataError:
    """The message for a write that failed."""
    remedy = "Give a file name in a folder that exists and can be written to."
    if error.errno in _FULL:
        remedy = "Free some space, or write to another disk."
    return DataError(f"{target} cannot be written ({error.strerror}). {remedy}")
