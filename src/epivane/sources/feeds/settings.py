"""The settings file for `fetch`: other addresses for feeds that have moved, feeds to leave out, and patience."""

import os
from pathlib import Path
from typing import Annotated

import httpx
from pydantic import BaseModel, Field, field_validator

from epivane.data.errors import InputError, did_you_mean
from epivane.sources.feeds.catalog import FEEDS, choose_feeds
from epivane.sources.settings_file import read_settings

FILE_NAME = "settings.toml"


class FeedSettings(BaseModel, extra="forbid", frozen=True):
    addresses: dict[str, str] = {}
    skip: list[str] = []
    timeout_seconds: Annotated[float, Field(gt=0, le=3600)] = 60
    attempts: Annotated[int, Field(ge=1, le=20)] = 5
    first_wait_seconds: Annotated[float, Field(ge=0, le=120)] = 1

    @field_validator("addresses")
    @classmethod
    def _are_feeds_and_addresses(cls, addresses: dict[str, str]) -> dict[str, str]:
        for name, address in addresses.items():
            if name not in FEEDS:
                raise ValueError(f'there is no feed "{name}".{did_you_mean(name, FEEDS)} See `epivane fetch --list`')
            if not _is_web_address(address.strip()):
                raise ValueError(f"{name} needs an address that begins with https://. For a file, use `epivane import`")
        return {name: address.strip() for name, address in addresses.items()}

    @field_validator("skip")
    @classmethod
    def _are_sources(cls, names: list[str]) -> list[str]:
        try:
            return choose_feeds(names) if names else []
        except InputError as error:
            raise ValueError(str(error)) from None

    def address_of(self, feed: str) -> str:
        return self.addresses.get(feed, FEEDS[feed].address)


def find_settings(path: str | Path | None, store_folder: Path) -> FeedSettings:
    """The settings in `path`, else in the file that `EPIVANE_SETTINGS` names, else in the store's `settings.toml`."""
    if named := path or os.environ.get("EPIVANE_SETTINGS"):
        return read_settings(Path(named).expanduser(), FeedSettings)
    in_store = store_folder / FILE_NAME
    return read_settings(in_store, FeedSettings) if in_store.exists() else FeedSettings()


def _is_web_address(text: str) -> bool:
    try:
        url = httpx.URL(text)
    except httpx.InvalidURL:
        return False
    return url.scheme in ("http", "https") and bool(url.host) and (url.port or 0) < 2**16
