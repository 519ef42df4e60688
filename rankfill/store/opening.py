"""Finding the store that the settings name, and making sure that this release can read it."""

from rankfill.settings import Settings
from rankfill.store.blobs import Blobs
from rankfill.store.bucket import Bucket
from rankfill.store.copies import LocalCopies
from rankfill.store.disk import Scratch
from rankfill.store.folder import Folder
from rankfill.store.formats import stamped, unstamped

_FORMAT_KEY = "format.json"


def open_blobs(settings: Settings) -> tuple[Blobs, Scratch]:
    root = settings.data_dir.absolute()
    scratch = Scratch(root / "scratch")
    blobs: Blobs
    if settings.store_url:
        copies = LocalCopies(root / "cache", settings.disk_cache_bytes)
        blobs = Bucket(settings.store_url, copies, scratch)
    else:
        blobs = Folder(root, scratch)
    check_format(blobs)
    return blobs, scratch


def check_format(blobs: Blobs) -> None:
    """Refuse a store of a newer release; stamp a new one."""
    if content := blobs.read(_FORMAT_KEY):
        unstamped(content, _FORMAT_KEY)
    else:
        blobs.write(_FORMAT_KEY, stamped())
