"""NSSP's weekly share of emergency visits (data.cdc.gov rdmq-nq56), for the nation, states and counties."""

import polars as pl

from epivane.data.columns import add_flag
from epivane.data.places import location_type, us_location
from epivane.risk.references import SERVICE_AREAS
from epivane.sources.layout import Layout, Rows
from epivane.sources.tables.table import Table

SOURCE = "nssp"
NOT_REPORTED = "not reported"

_VISITS = {"covid": "percent_visits_covid", "flu": "percent_visits_influenza", "rsv": "percent_visits_rsv"}
ALL_RESPIRATORY = "percent_visits_ari"
_LONGEST_TRUE_LULL = 26

API_KEY_COLUMNS = ("week_end", "geography", "county", "fips", *_VISITS.values())
API_DETAIL_COLUMNS = ("hsa_nci_id",)


def without_false_zeros(frame: pl.DataFrame, silent: pl.Expr | bool = False) -> pl.DataFrame:
    """Rows with the zeros that stand for a state's silence, as Wyoming's did from July 2024, missing and flagged.

    A state counts as silent in a week with no visit for COVID-19, and through half a year with none for a virus.
    """
    zero = (pl.col("signal") == "ed_visits") & (pl.col("value") == 0)
    series = [name for name in ("signal", "pathogen", "location", "age_group", "as_of") if name in frame.columns]
    frame = frame.sort(*series, "date").with_columns(run=pl.struct(*series, zero.alias("zero")).rle_id())
    too_long = pl.len().over("run") > _LONGEST_TRUE_LULL
    week = [name for name in ("location", "date", "as_of") if name in frame.columns]
    no_covid = (zero & (pl.col("pathogen") == "covid")).any().over(week)
    of_a_state = pl.col("location_type").is_in(["nation", "state"]) & (no_covid | too_long)
    frame = frame.with_columns(false=(zero & (of_a_state | silent)).fill_null(False))
    if "flag" not in frame.columns:
        frame = frame.with_columns(flag=pl.lit(None, pl.String))
    false = pl.col("false")
    return frame.with_columns(add_flag(NOT_REPORTED, false), value=pl.when(~false).then("value")).drop("run", "false")


def _recognise(table: Table) -> bool:
    return table.has("week_end", "geography") and bool(table.find(*_VISITS.values()))


def _read(table: Table) -> Rows:
    keys = _places(table).with_columns(date=table.dates("week_end"), line=table.lines, days=pl.lit(7))
    shares = {virus: table.proportions(column, percent=True) for virus, column in _VISITS.items() if table.has(column)}
    # A small area can truly have none of the three viruses in a week, but not no respiratory illness at all.
    keys = keys.with_columns(silent=table.proportions(ALL_RESPIRATORY) == 0 if table.has(ALL_RESPIRATORY) else False)
    frame = pl.concat(
        keys.with_columns(
            value=share, flag=table.flags(_VISITS[virus]), signal=pl.lit("ed_visits"), pathogen=pl.lit(virus)
        )
        for virus, share in shares.items()
    )
    # Some counties are listed every week and have never had a value.
    ever_reported = (pl.col("value").is_not_null() | pl.col("flag").is_not_null()).any().over("location")
    frame = without_false_zeros(frame.filter(ever_reported), pl.col("silent")).drop("silent")
    return Rows(frame, _service_areas(table, keys))


def _places(table: Table) -> pl.DataFrame:
    """A state's or the nation's row has the county `All`, and its name under `geography`."""
    names = table.text("geography")
    codes = names
    if table.has("county") and (is_county := (table.text("county").str.to_lowercase() != "all").fill_null(False)).any():
        # The download writes the codes as numbers, with a thousands separator: 27,053.
        codes = table.text("fips").str.replace(r"^(\d+)[,. ](\d{3})$", "${1}${2}").zip_with(is_county, names)
    known = {code: place for code in codes.drop_nulls().unique() if (place := us_location(code))}
    locations = codes.replace_strict(known, default=None, return_dtype=pl.String)
    table.refuse(locations.is_null() & codes.eq_missing(names), "geography", "is not a state. Correct the cell.")
    table.refuse(locations.is_null(), "fips", "is not a county's FIPS code. Correct the cell.")
    types = locations.replace_strict({place: location_type(place) for place in known.values()}, return_dtype=pl.String)
    return pl.DataFrame({"location_type": types, "location": locations})


def _service_areas(table: Table, keys: pl.DataFrame) -> dict[str, pl.DataFrame]:
    if not table.has("hsa_nci_id"):
        return {}
    areas = keys.with_columns(area=table.text("hsa_nci_id").str.replace(r"\.0+$", ""))
    areas = areas.filter(pl.col("location_type") == "county", pl.col("area").is_not_null())
    newest = areas.group_by("location").agg(pl.col("area").get(pl.col("date").arg_max())).sort("location")
    return {SERVICE_AREAS: newest} if newest.height else {}


LAYOUTS = (Layout("NSSP emergency visits", _recognise, _read, source=SOURCE),)
