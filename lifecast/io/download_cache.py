"""Downloads kept on disk. Each is one zip of the files as they came, with their date and checksums.

Files that belong together are stored together, in one atomic write, so an interrupted download
can neither damage a copy nor mix two releases. Earlier releases are kept.
"""

import hashlib
import io
import json
import os
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from platformdirs import user_cache_path

from lifecast.errors import InputError
from lifecast.io.documents import Document
from lifecast.io.files import write_atomically

FORMAT_VERSION = 1
_MANIFEST = ".manifest.json"


@dataclass(frozen=True)
class Download:
    """Some files by name, and when they were fetched."""

    files: Mapping[str, bytes]
    fetched: datetime

    @property
    def checksums(self) -> dict[str, str]:
        """SHA-256 of each file."""
        return {name: hashlib.sha256(body).hexdigest() for name, body in self.files.items()}

    @property
    def documents(self) -> list[Document]:
        """The files, ready to read."""
        return [Document(name, content=body) for name, body in self.files.items()]


def folder_for(request: str, address: str) -> Path:
    """Return the folder of one request's downloads from one address."""
    root = Path(os.environ.get("LIFECAST_CACHE") or user_cache_path("lifecast", appauthor=False))
    digest = hashlib.sha256(f"{request} {address}".encode()).hexdigest()[:8]
    return root.expanduser() / "downloads" / f"{request.replace(':', '-')[:60]}-{digest}"


def latest(folder: Path) -> Download | None:
    """Return the newest copy that is whole, and in a format that this release knows."""
    copies = filter(None, map(_load, folder.glob("*.zip")))
    return max(copies, key=lambda copy: copy.fetched, default=None)


def _load(path: Path) -> Download | None:
    try:
        with zipfile.ZipFile(path) as archive:
            manifest = json.loads(archive.read(_MANIFEST))
            if manifest["format_version"] != FORMAT_VERSION:
                return None
            files = {name: archive.read(name) for name in manifest["sha256"]}
        copy = Download(files, datetime.fromisoformat(manifest["fetched"]).astimezone(UTC))
    except Exception:  # Whatever the damage, the copy is passed over.
        return None
    return copy if copy.checksums == manifest["sha256"] else None


def store(folder: Path, download: Download) -> bool:
    """Keep a download, in place of any copy with the same content. Return whether it was kept."""
    checksums, packed = download.checksums, io.BytesIO()
    manifest = {
        "format_version": FORMAT_VERSION,
        "fetched": download.fetched.isoformat(),
        "sha256": checksums,
    }
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, body in {_MANIFEST: json.dumps(manifest).encode(), **download.files}.items():
            archive.writestr(name, body)
    digest = hashlib.sha256("".join(checksums.values()).encode()).hexdigest()[:12]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        new = folder / f"{download.fetched:%Y-%m-%d}-{digest}.zip"
        write_atomically(next(folder.glob(f"*-{digest}.zip"), new), packed.getvalue())
    except (OSError, InputError):
        return False
    return True
