"""Writing files so that nothing is lost: no input is replaced, and a failure changes nothing.

A command or a review runs in a `transaction`. It names its outputs with `declare_output`, and
readers name the files that they open with `note_input`. Whichever comes second is refused if the
two are one file. `write_atomically` holds a declared output back, so that all appear together.
"""

import errno
import os
import secrets
import shutil
import signal
import stat
import sys
import threading
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

from lifecast.errors import InputError, LifecastError

Payload = bytes | Callable[[BinaryIO], None]
"""A file's bytes, or what writes them to a stream if they are too many to hold."""

_MAX_NAME_BYTES = 255
_STOP_SIGNALS = [stop for stop in signal.Signals if stop.name in ("SIGINT", "SIGTERM", "SIGHUP")]
_REMEDIES = {
    **dict.fromkeys(
        [errno.ENOSPC, errno.EDQUOT, errno.EFBIG], "Free some space, or choose another place."
    ),
    errno.ENAMETOOLONG: "Choose a shorter name.",
    errno.ENOTDIR: "Check the path.",
    errno.ELOOP: "Check the path.",
}


@dataclass
class _Transaction:
    """The files of one run. Inputs and outputs are keyed by `_identity`."""

    inputs: dict[Hashable, Path] = field(default_factory=dict)
    outputs: dict[Hashable, tuple[str, Path]] = field(default_factory=dict)
    declared: set[Path] = field(default_factory=set)
    pending: dict[Path, Payload] = field(default_factory=dict)

    def check(self, identity: Hashable) -> None:
        if identity in self.inputs and identity in self.outputs:
            (role, path), read = self.outputs[identity], self.inputs[identity]
            known_as = "" if read.absolute() == path.absolute() else f", {read}"
            raise InputError(
                f"{role} {path} would overwrite an input{known_as}.",
                code="overwrites-input",
                remedy="Choose another name or folder.",
            )


_CURRENT: ContextVar[_Transaction | None] = ContextVar("transaction", default=None)


@contextmanager
def transaction() -> Iterator[None]:
    """Write the declared outputs when the block ends, or none if it fails.

    Within another transaction, it is part of that one.
    """
    if _CURRENT.get() is not None:
        yield
        return
    token = _CURRENT.set(_Transaction())
    try:
        yield
        commit()
    finally:
        _CURRENT.reset(token)


def note_input(path: str | Path) -> None:
    """Record that the run reads this file, and refuse it if it is one of the outputs."""
    if (current := _CURRENT.get()) is not None and not _is_stream(path):
        identity = _identity(path)
        current.inputs.setdefault(identity, Path(path))
        current.check(identity)


def declare_output(path: str | Path, role: str, *, make_folder: bool = False) -> None:
    """Refuse an output that cannot be written, or that is an input or another output.

    `role` names it in messages, as "[[out]]". With `make_folder`, its folder need not exist yet.
    """
    check_writable(path, make_folder=make_folder)
    current = _CURRENT.get()
    assert current is not None, "An output is declared within a transaction."
    current.declared.add(Path(path))
    if _is_stream(path):
        return
    identity = _identity(path)
    first_role, first = current.outputs.setdefault(identity, (role, Path(path)))
    if (first_role, first) != (role, Path(path)):
        raise InputError(
            f"{first_role} {first} and {role} {path} are one file, which is named twice.",
            code="output-named-twice",
            remedy="Give them a file each.",
        )
    current.check(identity)


def check_writable(path: str | Path, *, make_folder: bool = False) -> None:
    """Refuse a path that cannot take a file, before any long work is done for it."""
    target = Path(path)
    if "\0" in str(path):
        raise InputError(
            f"Cannot write {str(path)!r}: it holds a NUL character.",
            code="cannot-write",
            remedy="Rename it.",
        )
    with writing_to(path):
        if os.name != "nt" and any(
            len(os.fsencode(part)) > _MAX_NAME_BYTES for part in target.parts
        ):
            raise OSError(errno.ENAMETOOLONG, os.strerror(errno.ENAMETOOLONG))
        with suppress(FileNotFoundError):
            if stat.S_ISDIR(target.stat().st_mode):
                raise InputError(
                    f"Cannot write {path}: it is a folder.",
                    code="cannot-write",
                    remedy="Name a file inside it.",
                )
            return
        if target.parent.is_dir():
            if not os.access(target.parent, os.W_OK):
                raise InputError(
                    f"Cannot write {path}: its folder is read-only.",
                    code="cannot-write",
                    remedy="Choose another.",
                )
        elif not make_folder:
            raise InputError(
                f"Cannot write {path}: there is no folder {target.parent}.",
                code="cannot-write",
                remedy="Create it.",
            )


def write_atomically(path: str | Path, content: str | Payload) -> None:
    """Write a file whole or not at all; a file that is already there survives a failure.

    A declared output waits for the end of its transaction.
    """
    # A name that was not valid text on disk comes with surrogates, which UTF-8 cannot hold.
    payload = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    current = _CURRENT.get()
    if current is not None and Path(path) in current.declared:
        current.pending[Path(path)] = payload
    else:
        check_writable(path)
        _write_together({Path(path): payload})


def commit(*, only: str | Path | None = None, meanwhile: Callable[[], None] | None = None) -> None:
    """Write now the outputs that are waiting, or `only` that one.

    `meanwhile` is called once all are safely on disk, and before any appears. If it fails, none
    does.
    """
    current = _CURRENT.get()
    assert current is not None, "Outputs wait only within a transaction."
    for identity in current.outputs:  # In case a reader took the refusal for a faulty file.
        current.check(identity)
    chosen = [path for path in current.pending if only is None or path == Path(only)]
    _write_together({path: current.pending.pop(path) for path in chosen}, meanwhile)


@contextmanager
def writing_to(place: str | Path) -> Iterator[None]:
    """Turn the system's refusal to write into an error that names the place and a remedy."""
    try:
        yield
    except OSError as error:
        remedy = _REMEDIES.get(error.errno or 0, "Close it if it is open, or choose another.")
        raise InputError(
            f"Cannot write {place}: {error.strerror or error}.", code="cannot-write", remedy=remedy
        ) from error


def _identity(path: str | Path) -> Hashable:
    """Return a key that is the same for every name of a file: its inode, or else its real path."""
    with suppress(OSError, ValueError):
        if (status := Path(path).stat()).st_ino:
            return status.st_dev, status.st_ino
    with suppress(OSError, ValueError):
        path = os.path.realpath(path)
    return str(path).lower() if sys.platform in ("win32", "darwin") else str(path)


def _is_stream(path: str | Path) -> bool:
    """Whether this is a pipe, a device or an open descriptor, which is written but not replaced."""
    with suppress(OSError, ValueError):
        mode = Path(path).stat().st_mode
        descriptor = str(path).startswith(("/dev/std", "/dev/fd/"))
        return descriptor or not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))
    return False


def _write_together(
    contents: Mapping[Path, Payload], meanwhile: Callable[[], None] | None = None
) -> None:
    """Write a draft beside each file, and only then rename them all. A failure undoes each step."""
    streams = [path for path in contents if _is_stream(path)]
    files = [path for path in contents if path not in streams]
    with _StopSignals() as signals, ExitStack() as undo, ExitStack() as temporary:
        drafts = {}
        with signals.interruptible():
            for path in files:
                with writing_to(path):
                    _make_folder(path.parent, undo)
                    drafts[path] = _write_draft(path.resolve(), contents[path], temporary)
            for path in streams:
                with writing_to(path), path.open("ab") as stream:
                    _write_to(stream, contents[path])
            if meanwhile is not None:
                meanwhile()
        with ExitStack() as restore:
            for path, draft in drafts.items():
                with writing_to(path):
                    target = path.resolve()
                    old = _keep_old(target, temporary) if len(drafts) > 1 else None
                    draft.replace(target)
                restore.callback(_restore, target, old)
            restore.pop_all()
        undo.pop_all()


def _make_folder(folder: Path, undo: ExitStack) -> None:
    for level in reversed([folder, *folder.parents]):
        if not level.exists():
            undo.callback(_ignoring_failure, level.rmdir)
            level.mkdir(exist_ok=True)


def _temporary_beside(target: Path, temporary: ExitStack) -> Path:
    """Return a temporary name. It is short, as the target's may already be at the length limit."""
    path = target.with_name(f".lifecast-{secrets.token_hex(6)}.part")
    temporary.callback(_ignoring_failure, path.unlink)
    return path


def _write_draft(target: Path, payload: Payload, temporary: ExitStack) -> Path:
    draft = _temporary_beside(target, temporary)
    with draft.open("xb") as stream:
        _write_to(stream, payload)
        stream.flush()
        os.fsync(stream.fileno())
    if target.is_file():
        shutil.copymode(target, draft)
    return draft


def _write_to(stream: BinaryIO, payload: Payload) -> None:
    if isinstance(payload, bytes):
        stream.write(payload)
    else:
        payload(stream)


def _keep_old(target: Path, temporary: ExitStack) -> Path | None:
    """Keep a file under a second name, to put back if a later one cannot be replaced."""
    if not target.is_file():
        return None
    old = _temporary_beside(target, temporary)
    try:
        old.hardlink_to(target)
    except OSError:  # Some file systems have no links.
        shutil.copy2(target, old)
    return old


def _restore(target: Path, old: Path | None) -> None:
    with suppress(OSError):
        if old is None:
            target.unlink()
        else:
            old.replace(target)


def _ignoring_failure(action: Callable[[], None]) -> None:
    with suppress(OSError):
        action()


class _StopSignals:
    """Holds back Ctrl-C and SIGTERM until the files are in order, and then passes them on."""

    def __init__(self) -> None:
        self._caught: list[int] = []
        self._interruptible = False
        self._handlers = ExitStack()

    def __enter__(self) -> "_StopSignals":
        # Only the main thread may set handlers.
        if threading.current_thread() is threading.main_thread():
            for number in _STOP_SIGNALS:
                if signal.getsignal(number) not in (signal.SIG_IGN, None):
                    previous = signal.signal(number, self._catch)
                    self._handlers.callback(signal.signal, number, previous)
        return self

    def __exit__(self, *_: object) -> None:
        self._handlers.close()
        for number in self._caught:
            signal.raise_signal(number)

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """Let a signal abandon this block, which may be slow and changes no file."""
        self._interruptible = True
        try:
            yield
        finally:
            self._interruptible = False

    def _catch(self, number: int, _: object) -> None:
        self._caught.append(number)
        if self._interruptible:
            self._interruptible = False
            raise LifecastError(
                "Writing was stopped by a signal, and no file was changed.", code="interrupted"
            )
