"""One file's content, ready for the store."""

from dataclasses import dataclass

from epivane.data.observations import Observations

STORE_MARKER = "epivane-store.json"
"""The file that marks a folder as a store, whose own files are not for importing."""


@dataclass(frozen=True)
class Reading:
    name: str
    """The file or feed, as it is named to the user."""
    digest: str
    """SHA-256, in hexadecimal, of the content and of whatever else settles its meaning."""
    layout: str
    observations: Observations
