"""A typed client for the service, blocking or async. It imports no numerical library."""

from rankfill.client.asynchronous import AsyncClient
from rankfill.client.blocking import Client
from rankfill.client.errors import JobFailed, ServiceError, Unreachable

__all__ = ["AsyncClient", "Client", "JobFailed", "ServiceError", "Unreachable"]
