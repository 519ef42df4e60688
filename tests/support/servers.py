"""A Redis and an S3 server of a test's own, on loopback."""

import signal
import sys
import uuid
from contextlib import suppress

import httpx
import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from rankfill.service.supervisor.valkey import valkey_binary
from tests.support.service import Process, free_port, until


class RedisServer(Process):
    """Valkey on a TCP port. It keeps nothing through a restart unless it is told to SAVE."""

    def __init__(self, folder, *more, port=None, binary=None):
        self.folder, self.port, self._more = folder, port or free_port(), more
        self._binary = binary
        self.url = f"redis://127.0.0.1:{self.port}/0"
        self.client = redis.Redis.from_url(self.url, retry=Retry(NoBackoff(), 0))
        options = ["--bind", "127.0.0.1", "--port", self.port, "--dir", folder, "--save", ""]
        super().__init__(binary or valkey_binary(), *options, *more)
        until(self._answers)

    def kill(self):
        self.stop(signal.SIGKILL)

    def start_again(self):
        self.__exit__()
        self.__init__(self.folder, *self._more, port=self.port, binary=self._binary)

    def _answers(self):
        with suppress(redis.ConnectionError):
            return self.client.ping()


class S3Server(Process):
    """moto. The endpoint and the credentials are always given, so nothing looks for a cloud's."""

    def __init__(self):
        port = free_port()
        self.endpoint = f"http://127.0.0.1:{port}"
        self._http = httpx.Client(base_url=self.endpoint, timeout=60, trust_env=False)
        self.environment = {
            "AWS_ENDPOINT_URL": self.endpoint,
            "AWS_ACCESS_KEY_ID": "test",
            "AWS_SECRET_ACCESS_KEY": "test",
            "AWS_REGION": "us-east-1",
            "NO_PROXY": "127.0.0.1",
        }
        command = [sys.executable, "-m", "moto.server", "--host", "127.0.0.1", "--port", port]
        super().__init__(*command, **self.environment)
        until(self._answers, 120)

    def __exit__(self, *_):
        self._http.close()
        super().__exit__()

    def new_bucket(self):
        """The URL of a store in an empty bucket."""
        name = uuid.uuid4().hex
        self._http.put(f"/{name}").raise_for_status()
        return f"s3://{name}/rankfill"

    def _answers(self):
        with suppress(httpx.TransportError):
            return self._http.get("/moto-api/data.json").is_success
