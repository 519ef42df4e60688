"""A job's iterations, in pages of JSON lines that only grow. A line's place gives its `seq`."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import count, groupby

from rankfill.schemas.results import Iteration
from rankfill.service.storage.blobs import Blobs
from rankfill.stored.stamps import damage_in, stamped, unstamped

_PAGE_SIZE = 500


class History:
    def __init__(self, blobs: Blobs) -> None:
        self._blobs = blobs

    def append(self, job_id: str, iterations: Sequence[Iteration]) -> None:
        """Add those of the iterations that are not there yet."""
        for page, group in groupby(iterations, lambda step: (step.seq - 1) // _PAGE_SIZE):
            self._blobs.update(_key(job_id, page), partial(_extended, list(group)))

    def read(self, job_id: str, after: int) -> Iterator[Iteration]:
        first_page, skipped = divmod(max(after, 0), _PAGE_SIZE)
        for page in count(first_page):
            key = _key(job_id, page)
            header, _, body = (self._blobs.read(key) or stamped()).partition(b"\n")
            unstamped(header, key)
            lines = body.splitlines()
            with damage_in(key):
                iterations = [Iteration.model_validate_json(line) for line in lines[skipped:]]
            yield from iterations
            if len(lines) < _PAGE_SIZE:
                return
            skipped = 0

    def last_seq(self, job_id: str, at_least: int) -> int:
        """A worker may have died between storing iterations and recording them as progress."""
        return max((step.seq for step in self.read(job_id, at_least)), default=at_least)

    def delete(self, job_id: str, last_seq: int) -> None:
        for page in range(last_seq // _PAGE_SIZE + 1):
            self._blobs.delete(_key(job_id, page))


def _key(job_id: str, page: int) -> str:
    return f"iterations/{job_id}.{page}.jsonl"


def _extended(iterations: Sequence[Iteration], page: bytes | None) -> bytes:
    page = page or stamped()
    held = page.count(b"\n") - 1
    new = (step for step in iterations if (step.seq - 1) % _PAGE_SIZE >= held)
    return page + "".join(f"{step.model_dump_json()}\n" for step in new).encode()
