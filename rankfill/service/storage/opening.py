"""Finding the store that the settings name, and making sure that this release can read it."""

import secrets

from rankfill.service.settings import Settings
from rankfill.service.storage.blobs import Blobs
from rankfill.service.storage.bucket import Bucket
from rankfill.service.storage.bucket_cache import LocalCopies
from rankfill.service.storage.disk import Scratch
from rankfill.service.storage.folder import Folder
from rankfill.stored.stamps import damage_in, stamped, unstamped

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
    return blobs, scratch


def store_name(blobs: Blobs) -> str:
    """Stamp a new store, refuse one of a newer release, and return what it is called in Redis.

    Under a name of its own, a store's jobs cannot go to a worker that has another store.
    """
    if not (content := blobs.read(_FORMAT_KEY)):
        first = stamped(name=f"rankfill-{secrets.token_hex(4)}")
        blobs.update(_FORMAT_KEY, lambda there: None if there else first)
        content = blobs.read(_FORMAT_KEY) or first
    with damage_in(_FORMAT_KEY):
        return str(unstamped(content, _FORMAT_KEY)["name"])
