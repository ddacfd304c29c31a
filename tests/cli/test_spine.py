"""import, status, export and remove, and what all commands share."""

import os
import subprocess
import sys
from datetime import date, timedelta

import polars as pl
import pytest

from epivane.cli.main import COMMANDS

CLEAN = "date,location,admissions\n2024-01-06,PA,10\n2024-01-13,PA,12\n2024-01-06,OH,7\n2024-01-13,OH,8\n"


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "in" / "covid_2024-01-17.csv"
    path.parent.mkdir()
    path.write_text(CLEAN)
    return path


def test_an_imported_file_is_exported_as_of_its_release_and_not_before(run, file):
    assert run("import", file).status == 0
    assert run("export", "--as-of", "2024-01-17", "--location", "ohio").table["value"].to_list() == [7, 8]
    early = run("export", "--as-of", "2024-01-16")
    assert (early.status, "epivane status" in early.err) == (1, True)


def test_a_file_is_known_by_its_content(run, file):
    run("import", file)
    again = run("import", file.rename(file.with_name("copy_covid_2024-01-17.csv")))
    assert "1 unchanged" in again.err
    assert run("status", "--table", "imports").table.height == 1


def test_unknown_files_in_a_folder_are_listed_and_skipped_but_refused_by_name(run, file):
    notes, nameless = file.with_name("notes.md"), file.with_name("weekly.csv")
    notes.write_text("# Notes\nNothing here.\n")
    nameless.write_text(CLEAN)
    folder = run("import", file.parent)
    assert (folder.status, "1 imported, 2 skipped" in folder.err) == (0, True)
    assert "notes.md" in folder.err
    refused = run("import", nameless)
    assert (refused.status, "--pathogen" in refused.err) == (1, True)


@pytest.mark.parametrize("content", ["", "date,location,admissions\n", CLEAN + "2024-01-20,PA,twelve\n"])
def test_a_bad_file_is_named_and_leaves_the_store_as_it_was(run, file, content):
    run("import", file)
    before = run("export").out
    bad = file.with_name("covid_bad.csv")
    bad.write_text(content)
    failed = run("import", bad)
    assert (failed.status, "covid_bad.csv" in failed.err) == (1, True)
    assert run("export").out == before


@pytest.mark.parametrize("suffix", ["csv", "parquet", "json", "xlsx"])
def test_an_export_imports_again_unchanged_and_stays_marked_as_simulated(run, tmp_path, suffix):
    chosen = ("--signal", "deaths", "--location", "AL")
    path = tmp_path / f"deaths.{suffix}"
    assert run("export", "--demo", *chosen, "-o", path).status == 0
    assert run("import", path).status == 0
    again = run("export", *chosen)
    assert again.out == run("export", "--demo", *chosen).out
    assert again.table["simulated"].all()


def test_a_population_published_later_changes_no_earlier_rate(run, tmp_path):
    def publish(day, population):
        rows = (f"{date(2024, 1, 6) + timedelta(weeks=week)},Oakton,70,{population}" for week in range(8))
        path = tmp_path / f"covid_{day}.csv"
        path.write_text("\n".join(["date,location,cases,population", *rows, ""]))
        assert run("import", path).status == 0

    publish("2024-03-01", 100_000)
    publish("2024-03-08", 200_000)
    speeds = [run("momentum", "--as-of", day).table["speed"][0] for day in ("2024-03-07", "2024-03-08")]
    assert speeds == pytest.approx([10, 5])


def test_a_file_published_after_the_as_of_day_says_how_to_date_it(run, file):
    assert "--released" in run("export", file, "--as-of", "2024-01-15").err


@pytest.mark.parametrize(
    "words",
    [
        ("export", "--as-of", "03/04/2024"),
        ("export", "--column", "cases", "x.csv"),
        ("export", "--demo", "x.csv"),
        ("fly",),
    ],
)
def test_wrong_usage_exits_with_2(run, words):
    assert run(*words).status == 2


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(run, command):
    assert f"Usage: epivane {command}" in run(command, "--help").out


def test_help_imports_no_slow_library():
    code = "import sys; from epivane.cli.main import main; main(['--help']); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "epivane.cli.forecast" in loaded
    assert not {"polars", "numpy", "rich.console", "pydantic", "httpx"} & set(loaded)


def test_a_pipe_closed_early_gives_no_traceback():
    command = [sys.executable, "-m", "epivane", "export", "--demo", "--signal", "deaths"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline().startswith(b"source,signal")
        process.stdout.close()
        assert process.stderr.read().strip() == b"Note: these data are simulated."


def test_a_terminal_gets_a_short_table_in_which_text_stays_text(monkeypatch, capsys):
    from epivane.cli.output import write

    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setitem(os.environ, "COLUMNS", "80")
    write(pl.DataFrame({"location": ["[bold]x\x1b[2J"] * 100, "value": [1234.5678] * 100}), None)
    out, err = capsys.readouterr()
    assert out.count("[bold]x [2J") == out.count("1,235") == 24
    assert "100 rows" in err
