"""`python -m worker.health`: succeeds while a worker of this host has a heartbeat in Redis."""

import socket
import sys

from rq import Worker
from rq.serializers import JSONSerializer

from rankfill.service.jobs.queue import connect
from rankfill.service.settings import Settings

if __name__ == "__main__":
    workers = Worker.all(connect(Settings.of()), serializer=JSONSerializer)
    if all(worker.hostname != socket.gethostname() for worker in workers):
        sys.exit("No worker of this host has a heartbeat.")
