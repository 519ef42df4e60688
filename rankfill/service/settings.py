"""Every setting of the service. Each is also an environment variable, `RANKFILL_<NAME>`."""

import re
from ipaddress import ip_address
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    ByteSize,
    Field,
    SecretStr,
    TypeAdapter,
    ValidationError,
    field_validator,
    model_validator,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from rankfill.errors import InvalidInput
from rankfill.schemas.reading import GIB, MIB, ReadLimits

ENV_PREFIX = "RANKFILL_"
_DEFAULT_PORT = 8000

Count = Annotated[int, Field(ge=1)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Size = Annotated[ByteSize, Field(gt=0)]


class Settings(BaseSettings, ReadLimits):
    """docs/operations.md describes each field."""

    model_config = SettingsConfigDict(env_prefix=ENV_PREFIX, env_ignore_empty=True, frozen=True)

    host: str = "127.0.0.1"
    port: int = Field(_DEFAULT_PORT, ge=1, le=65535)
    root_path: str = ""
    api_processes: Count = 1
    workers: int = Field(1, ge=0)
    threads: Count | None = None
    fit_start: Literal["auto", "fork", "spawn"] = "auto"

    data_dir: Path = Path("rankfill-data")
    store_url: str | None = None
    redis_url: SecretStr | None = None
    bucket_retry_seconds: Annotated[Positive, Field(le=240)] = 5
    store_outage_seconds: Positive = 600
    retention_days: Positive | None = None
    model_cache_bytes: Size = ByteSize(2 * GIB)
    disk_cache_bytes: Size = ByteSize(20 * GIB)
    source_root: str | None = None
    dask_scheduler: str | None = None

    api_key: SecretStr | None = None
    read_api_key: SecretStr | None = None
    allow_no_key: bool = False
    allowed_hosts: Annotated[list[str], NoDecode] = []

    max_batch: Count = 1_000_000
    max_json_bytes: Size = ByteSize(64 * MIB)
    max_streams: Count = 200
    max_rank: Count = 512
    max_queue: Count = 1000
    max_pending: Count = 5_000_000
    max_attempts: Count = 3
    job_timeout_seconds: Positive = 6 * 3600
    worker_memory_bytes: Size | None = None

    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["auto", "json", "text"] = "auto"
    access_log: bool = True

    @classmethod
    def of(cls, **options: Any) -> Self:
        """The environment's settings under the options that are not None, or `InvalidInput`."""
        try:
            return cls(**{name: value for name, value in options.items() if value is not None})
        except ValidationError as error:
            causes = (
                "".join(f"{ENV_PREFIX}{name}: ".upper() for name in cause["loc"][:1])
                + cause["msg"].removeprefix("Value error, ")
                for cause in error.errors()
            )
            raise InvalidInput("; ".join(causes), code="invalid_setting") from None

    @field_validator(
        *(name for name in ReadLimits.model_fields if name.endswith("_bytes")), mode="before"
    )
    @classmethod
    def _with_a_unit(cls, size: Any) -> int:
        return TypeAdapter(ByteSize).validate_python(size)

    @field_validator("port", mode="before")
    @classmethod
    def _unless_a_service_link(cls, port: Any) -> Any:
        """Kubernetes sets `RANKFILL_PORT=tcp://...` in every pod near a Service of our name."""
        return _DEFAULT_PORT if str(port).startswith(("tcp://", "udp://", "sctp://")) else port

    @field_validator("root_path")
    @classmethod
    def _as_a_prefix(cls, path: str) -> str:
        prefix = "".join(f"/{part}" for part in path.split("/") if part)
        if not re.fullmatch(r"(/[\w~@+-][\w.~@+-]*)*", prefix, re.ASCII):
            raise ValueError("give only the path under which the proxy serves us, as in /rankfill")
        return prefix

    @field_validator("allowed_hosts", mode="before")
    @classmethod
    def _split_at_commas(cls, hosts: Any) -> Any:
        return hosts.lower().replace(",", " ").split() if isinstance(hosts, str) else hosts

    @field_validator("log_level", "log_format", mode="before")
    @classmethod
    def _in_any_case(cls, word: Any) -> Any:
        return word.lower() if isinstance(word, str) else word

    @field_validator("store_url")
    @classmethod
    def _names_a_bucket(cls, url: str | None) -> str | None:
        if url and not url.startswith("s3://"):
            raise ValueError("use s3://BUCKET/PREFIX, or leave it unset for the data folder")
        return url

    @field_validator("source_root")
    @classmethod
    def _names_a_folder_or_bucket(cls, place: str | None) -> str | None:
        if place and "://" in place and not place.startswith("s3://"):
            raise ValueError("give a folder, or s3://BUCKET/PREFIX")
        return place

    @field_validator("api_key", "read_api_key")
    @classmethod
    def _is_not_blank(cls, key: SecretStr | None) -> SecretStr | None:
        if key is not None and not key.get_secret_value().strip():
            raise ValueError("a key cannot be blank")
        return key

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.read_api_key and self.api_key in (None, self.read_api_key):
            raise ValueError("RANKFILL_READ_API_KEY needs a different RANKFILL_API_KEY beside it")
        return self

    def as_environment(self) -> dict[str, str]:
        """The variables that give another process the settings that were set here."""
        return {
            f"{ENV_PREFIX}{name}".upper(): _as_text(getattr(self, name))
            for name in self.model_fields_set
        }

    def check_exposure(self) -> None:
        """Refuse to let other machines in without a key, unless that was asked for."""
        if not (self.api_key or self.allow_no_key or _is_loopback(self.host)):
            raise InvalidInput(
                f"Listening on {self.host!r} would let anyone who reaches this machine read and "
                "delete everything. Set RANKFILL_API_KEY, or RANKFILL_ALLOW_NO_KEY=true if "
                "something else guards the port.",
                code="no_api_key",
            )


def _as_text(value: object) -> str:
    if isinstance(value, SecretStr):
        return value.get_secret_value()
    if isinstance(value, list):
        return ",".join(value)
    return "" if value is None else str(value)


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
