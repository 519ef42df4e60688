"""`python -m worker.health`: succeeds while a worker of this host has a heartbeat in Redis."""

import socket
import sys

from rq import Worker
from rq.serializers import JSONSerializer

from rankfill.errors import RankfillError
from rankfill.service.redis_client import connect, redis_errors
from rankfill.service.settings import Settings

if __name__ == "__main__":
    try:
        with redis_errors():
            workers = Worker.all(connect(Settings.of()), serializer=JSONSerializer)
    except RankfillError as error:
        sys.exit(error.detail)
    if all(worker.hostname != socket.gethostname() for worker in workers):
        sys.exit("No worker of this host has a heartbeat.")
