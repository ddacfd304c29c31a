"""Every chart of a report's opening place, as files in a folder."""

import re
from pathlib import Path

from epivane.report.blocks import Chart, Section
from epivane.report.edition import Edition
from epivane.report.figures import file_spec, write_picture
from epivane.report.sections import viruses
from epivane.report.topics import lay_out, opening_place


def save_charts(edition: Edition, folder: Path, suffix: str) -> None:
    """Files are named like `covid-infections-outlook.png`, so that each week's replace the last's."""
    topics = lay_out(edition)
    location = opening_place(edition, topics)
    charts: list[tuple[str, str | None, Chart]] = [(chart.name, None, chart) for chart in viruses.charts(edition)]
    for question, topic in topics[edition.pathogen].items():
        if isinstance(section := topic.part_for(location), Section):
            charts += [(f"{edition.pathogen}-{question}-{c.name}", edition.pathogen, c) for c in section.charts]
    for name, pathogen, chart in charts:
        if spec := file_spec(chart, location, pathogen, edition.simulated):
            stem = ("simulated-" if edition.simulated else "") + re.sub(r"\W+", "-", name)
            write_picture(spec, folder / f"{stem}.{suffix}")
