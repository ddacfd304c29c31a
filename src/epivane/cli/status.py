"""`epivane status`."""

from typing import Annotated

import typer

from epivane.cli.options import OutputFile, StoreFolder, choice_option
from epivane.cli.output import say, write


def command(
    table: Annotated[str, choice_option("--table", ("feeds", "imports"), "A row for each feed or import.")] = "feeds",
    store: StoreFolder = None,
    output: OutputFile = None,
) -> None:
    """Show what the store holds and how old it is.

    Every stored file is checked. A damaged one is named with its remedy, and the exit status is 1.
    """
    from epivane.store.store import Store

    status = Store(store).status()
    if table == "imports":
        write(status.imports, output, simulated=status.simulated)
    else:
        first = ("source", "signal", "pathogen", "location_type", "last_date", "age_days", "releases", "places")
        write(status.table, output, simulated=status.simulated, brief=status.table.select(first))
    for note in status.notes:
        say(note)
    for message in status.damaged:
        say(f"Error: {message}")
    if status.damaged:
        raise typer.Exit(1)
