"""`epivane report`."""

from pathlib import Path
from typing import Annotated

import typer

from epivane.cli.fetch import SettingsFile, run_fetch
from epivane.cli.options import Data, Jobs, Preset, choice_option
from epivane.cli.output import progress_bar, say
from epivane.data.errors import listed


def command(
    data: Data,
    fetch: Annotated[bool, typer.Option("--fetch", help="Update the store from the public feeds first.")] = False,
    settings: SettingsFile = None,
    preset: Preset = "default",
    multiplier: Annotated[
        float | None, typer.Option("--multiplier", metavar="X", help="Percent infectious per unit of wastewater level.")
    ] = None,
    charts: Annotated[
        Path | None, typer.Option("--charts", metavar="DIR", help="Also save the opening place's charts here.")
    ] = None,
    chart_format: Annotated[str, choice_option("--chart-format", ("png", "svg"), "The saved charts' format.")] = "png",
    jobs: Jobs = None,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The page to write.")] = Path(
        "epivane-report.html"
    ),
) -> None:
    """Write one web page that answers every question that the data can answer.

    The page holds every place and virus, and opens on --location and --pathogen. It works offline.
    """
    if fetch and (data.demo or data.files):
        raise typer.BadParameter("--fetch updates the store, so it goes with neither --demo nor files.")
    if len(data.locations or ()) > 1:
        raise typer.BadParameter("The page opens on one place, and lists the others.", param_hint="--location")

    from epivane.jobs.weekly.writing import check_report_path, write_report

    check_report_path(output)
    store = data.open_store()
    failed = run_fetch(store, settings=settings).failed if fetch and store else ()
    with progress_bar("Answering") as progress:
        write_report(
            store or data.load(),
            output,
            as_of=data.day,
            location=data.locations[0] if data.locations else None,
            pathogen=data.pathogen,
            preset=preset,
            multiplier=multiplier,
            seed=data.seed,
            charts=charts,
            chart_format=chart_format,
            jobs=jobs,
            progress=progress,
        )
    say(f"Wrote {output}{' from simulated data' if data.demo else ''}. Open it in a browser.")
    if charts:
        say(f"Saved its charts in {charts}.")
    if failed:
        say(f"The report lacks this week's {listed(failed)}, which could not be fetched.")
        raise typer.Exit(1)
