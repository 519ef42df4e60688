"""What a caller is told when the cause is not in the request."""

from rankfill.errors import RankfillError, Unavailable


def own_fault() -> RankfillError:
    detail = "This is a fault in rankfill. The server's log has it under `request_id`."
    return RankfillError(detail, code="internal_error")


def out_of_memory() -> RankfillError:
    detail = "The server has too little memory for this request. Send less at once, or retry."
    return Unavailable(detail, code="out_of_memory")
