"""Settings and log lines."""

import json
import logging
from pathlib import Path

import pytest

from rankfill.errors import InvalidInput
from rankfill.service import logs
from rankfill.service.settings import Settings


def test_settings_reach_another_process_unchanged(monkeypatch):
    ours = Settings.of(
        api_key="k",
        allowed_hosts="a.example, B.example",
        allow_no_key=True,
        worker_memory_bytes="1.5GiB",
        data_dir="a b",
        retention_days=0.5,
    )
    for name, value in ours.as_environment().items():
        monkeypatch.setenv(name, value)
    assert Settings.of() == ours
    assert ours.allowed_hosts == ["a.example", "b.example"]


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "localhost.example"])
def test_beyond_loopback_needs_a_key_or_the_opt_in(host):
    with pytest.raises(InvalidInput, match="RANKFILL_API_KEY"):
        Settings.of(host=host).check_exposure()
    for way in ({"api_key": "k"}, {"allow_no_key": True}, {"host": "::1"}, {"host": "localhost"}):
        Settings.of(**{"host": host} | way).check_exposure()


@pytest.mark.parametrize(
    "options",
    [
        {"read_api_key": "secret"},
        {"api_key": "secret", "read_api_key": "secret"},
        {"api_key": " "},
        {"store_url": "ftp://secret"},
    ],
)
def test_a_bad_setting_is_refused_without_its_value(options):
    with pytest.raises(InvalidInput, match="RANKFILL_") as refusal:
        Settings.of(**options)
    assert "secret" not in refusal.value.detail


def test_every_setting_is_in_the_manual():
    docs = Path(__file__).parents[2] / "docs"
    manual = (docs / "operations.md").read_text() + (docs / "files.md").read_text()
    assert [name for name in Settings.model_fields if f"`{name.upper()}`" not in manual] == []


@pytest.mark.parametrize("log_format", ["json", "text"])
def test_a_users_text_stays_within_its_line(capsys, monkeypatch, log_format):
    monkeypatch.setattr(logging.root, "handlers", [])
    monkeypatch.setattr(logging.root, "level", logging.root.level)
    logs.configure_logging(Settings.of(log_format=log_format))
    logging.captureWarnings(False)

    with logs.about("job_1", "request_1"):
        logging.getLogger("test").info("a\nb", extra={"alias": "\x1b[2J\u2028"})

    (line,) = capsys.readouterr().err.splitlines()
    assert line.isprintable()
    assert "job_1" in line
    assert "request_1" in line
    if log_format == "json":
        assert json.loads(line)["alias"] == "\x1b[2J\u2028"


def test_the_variables_of_a_kubernetes_service_are_no_settings(monkeypatch):
    for name, value in {
        "PORT": "tcp://10.0.0.11:80",
        "PORT_80_TCP": "tcp://10.0.0.11:80",
        "PORT_80_TCP_PORT": "80",
        "SERVICE_HOST": "10.0.0.11",
        "SERVICE_PORT": "80",
        "REDIS_PORT": "tcp://10.0.0.12:6379",
    }.items():
        monkeypatch.setenv(f"RANKFILL_{name}", value)
    assert (Settings.of().port, Settings.of(port=9).port) == (8000, 9)
    monkeypatch.setenv("RANKFILL_PORT", "eighty")
    with pytest.raises(InvalidInput, match="RANKFILL_PORT"):
        Settings.of()


def test_a_root_path_is_a_prefix():
    given = ("/", "ml/rankfill/", "/ml/rankfill")
    assert [Settings.of(root_path=path).root_path for path in given] == ["", *[given[2]] * 2]
    for path in ("https://example.com/ml", "/a?b", "/.."):
        with pytest.raises(InvalidInput, match="RANKFILL_ROOT_PATH"):
            Settings.of(root_path=path)
