"""`epivane remove`."""

from typing import Annotated

import typer

from epivane.cli.options import StoreFolder
from epivane.cli.output import say


def command(
    which: Annotated[str, typer.Argument(metavar="IMPORT", help="An import's number, or its file's name.")],
    store: StoreFolder = None,
) -> None:
    """Take a mistaken import out of the store.

    `epivane status --table imports` lists the imports.
    """
    from epivane.store.store import Store

    Store(store).remove(which)
    say(f"Removed import {which}.")
