"""Every chart of a report's opening place, as files in a folder."""

import re
from pathlib import Path

from epivane.report.edition import Edition
from epivane.report.figures import file_spec, write_picture
from epivane.report.page import lay_out, opening_place
from epivane.report.sections import viruses


def save_charts(edition: Edition, folder: Path, suffix: str) -> None:
    """Files are named like `covid-infections-outlook.png`, so that each week's replace the last's."""
    sections = lay_out(edition)
    location = opening_place(edition, sections)
    charts = [(chart.name, None, chart) for chart in viruses.charts(edition)] + [
        (f"{edition.pathogen}-{question}-{chart.name}", edition.pathogen, chart)
        for question, section in sections[edition.pathogen].items()
        for chart in section.charts
    ]
    for name, pathogen, chart in charts:
        if spec := file_spec(chart, location, pathogen, edition.simulated):
            stem = ("simulated-" if edition.simulated else "") + re.sub(r"\W+", "-", name)
            write_picture(spec, folder / f"{stem}.{suffix}")
