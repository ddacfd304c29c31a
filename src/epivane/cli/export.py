"""`epivane export`."""

from typing import Annotated

import typer

from epivane.cli.options import Data, OutputFile
from epivane.cli.output import write


def command(
    data: Data,
    signal: Annotated[
        list[str] | None, typer.Option("--signal", metavar="NAME", help="Only this signal. Repeatable.")
    ] = None,
    all_releases: Annotated[bool, typer.Option("--all-releases", help="Every release, not only the view.")] = False,
    output: OutputFile = None,
) -> None:
    """Write the observations as they were known on a day.

    Every virus is included unless --pathogen names one.
    """
    from epivane.data.columns import SERIES, SIGNALS
    from epivane.data.errors import require_choice
    from epivane.data.places import resolve_locations

    signals = [require_choice("signal", name, SIGNALS) for name in signal] if signal else None
    only = signal[0] if signal and len(signal) == 1 else None
    store = data.open_store()
    if store and not all_releases:
        observations = store.view(data.as_of, signal=signals, pathogen=data.pathogen)
    else:
        observations = data.load(signal=signals, every_release=True, typed_signal=only).select(pathogen=data.pathogen)
        observations = observations if all_releases else observations.as_of()
    if not len(observations):
        observations.require("such observations", "`epivane status` lists what the store holds, with its dates.")
    if data.locations:
        observations = observations.select(
            location=resolve_locations(data.locations, observations.distinct("location"))
        )
    table = observations.frame.sort(*SERIES[:-1], "date", "days", "as_of")
    brief = table.select("location", "date", "value", "signal", "pathogen", "source", "as_of", "flag")
    write(table, output, simulated=observations.simulated, brief=brief)
