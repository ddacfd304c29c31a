"""Fixtures that point every feed at a server on this machine."""

import os
import socket
from datetime import date

import pytest

from epivane.sources.feeds.catalog import FEEDS
from tests.sources.feeds import published
from tests.sources.feeds.server import Server

TODAY = date.today()
LAST_WEEK = published.newest_week(TODAY)


def path_of(feed: str) -> str:
    """A Socrata table keeps its own path, and any other feed is served under its name."""
    address = FEEDS[feed].address
    return address[address.index("/resource/") :] if "/resource/" in address else f"/{feed}"


def publish(server: Server, today: date) -> None:
    files, tables = published.everything(today)
    server.files |= {f"/{name}": content for name, content in files.items()}
    server.tables |= {f"/resource/{name}.csv": table for name, table in tables.items()}


def settings_text(server: Server, top: str = "", addresses: dict[str, str] | None = None) -> str:
    every = {feed: server.address + path_of(feed) for feed in FEEDS} | (addresses or {})
    lines = [f'{feed} = "{address}"' for feed, address in every.items()]
    return "\n".join(["attempts = 3", "first_wait_seconds = 0", top, "[addresses]", *lines])


@pytest.fixture
def only_loopback(monkeypatch):
    """No proxy or token of the developer's is used, and a slip in a test cannot reach another machine."""
    for name in list(os.environ):
        if name.lower().endswith("_proxy") or name in ("SOCRATA_APP_TOKEN", "DELPHI_EPIDATA_KEY"):
            monkeypatch.delenv(name)
    monkeypatch.setenv("no_proxy", "unused.invalid")  # With no such variable, Python asks macOS or Windows instead.
    resolve = socket.getaddrinfo

    def resolve_loopback(host, *rest, **options):
        if host != "127.0.0.1":
            pytest.fail(f"a test tried to reach {host}")
        return resolve(host, *rest, **options)

    monkeypatch.setattr(socket, "getaddrinfo", resolve_loopback)


@pytest.fixture
def server(only_loopback):
    with Server() as started:
        yield started


@pytest.fixture
def feeds(server, tmp_path, monkeypatch):
    """The server with every feed as of today, and a settings file, named by EPIVANE_SETTINGS, that points at it."""
    publish(server, TODAY)
    (tmp_path / "loopback.toml").write_text(settings_text(server), encoding="utf-8")
    monkeypatch.setenv("EPIVANE_SETTINGS", str(tmp_path / "loopback.toml"))
    return server
