"""Finding the store that the settings name, and making sure that this release can read it."""

import secrets

import orjson

from rankfill.service.settings import Settings
from rankfill.service.storage.blobs import Blobs
from rankfill.service.storage.bucket import Bucket
from rankfill.service.storage.bucket_cache import BucketCache
from rankfill.service.storage.disk import Scratch
from rankfill.service.storage.folder import Folder
from rankfill.stored.stamps import FORMAT, damage_in, stamped, unstamped

_FORMAT_KEY = "format.json"


def open_blobs(settings: Settings) -> tuple[Blobs, Scratch]:
    root = settings.data_dir.absolute()
    scratch = Scratch(root / "scratch")
    blobs: Blobs
    if settings.store_url:
        cache = BucketCache(root / "cache", settings.disk_cache_bytes)
        blobs = Bucket(settings.store_url, settings.bucket_retry_seconds, cache, scratch)
    else:
        blobs = Folder(root, scratch)
    return blobs, scratch


def store_name(blobs: Blobs) -> str:
    """Stamp the store with our format, or refuse a newer one, and return its name in Redis.

    An older release then refuses the store at start, instead of meeting our files one by one.
    Under a name of its own, a store's jobs cannot go to a worker that has another store.
    """
    content = blobs.read(_FORMAT_KEY)
    if _restamped(content) is not None:
        blobs.update(_FORMAT_KEY, _restamped, urgent=True)
        content = blobs.read(_FORMAT_KEY)
    with damage_in(_FORMAT_KEY):
        return str(unstamped(content or b"", _FORMAT_KEY)["name"])


def _restamped(content: bytes | None) -> bytes | None:
    """The stamp that a new or an older store needs, or None if it has ours."""
    if not content:
        return stamped(name=f"rankfill-{secrets.token_hex(4)}")
    fields = unstamped(content, _FORMAT_KEY)
    return stamped(**fields) if orjson.loads(content)["format"] < FORMAT else None
