"""The scorer beside the reference scores, and the validator on the hubs' own files."""

from collections.abc import Iterator

import polars as pl

from benchmarks.measure import Figure, data_dir
from epivane.forecast.scoring.scores import score
from epivane.hubverse.model_output import read_forecasts
from epivane.hubverse.validation import validate
from epivane.sources.reading import read


def figures() -> Iterator[Figure]:
    yield from _reference_scores()
    hubs = [data_dir() / "hub", data_dir() / "flu"]
    files = [(file, hub) for hub in hubs for file in sorted(hub.glob("model-output/*/*"))]
    files += [(file, data_dir() / "scenario/hub") for file in data_dir().glob("scenario/projections/*.parquet")]
    passed = sum(validate(file, hub).valid for file, hub in files)
    yield Figure("The hubs' own files that validate passes", passed, f"of {len(files)}", "all", passed == len(files))


def _reference_scores() -> Iterator[Figure]:
    hub = data_dir() / "hub"
    forecasts, truth = read_forecasts(hub), read(hub / "auxiliary-data/final-truth.parquet")
    tables = []
    for by in ([], ["horizon"]):
        keys = ["model_id", *by]
        versus = score(forecasts, truth, by=by, baseline="CovidHub-ensemble").table
        table = score(forecasts, truth, by=by).table.join(versus, on=keys, suffix="_ensemble")
        tables += [
            table.select(
                "model_id",
                "coverage_50",
                "coverage_95",
                horizon=pl.col("horizon").cast(pl.String) if by else pl.lit("all"),
                scale=pl.lit(scale),
                n_tasks="tasks",
                mean_wis=name,
                relative_wis_baseline=f"relative_{name}",
                relative_wis_ensemble=f"relative_{name}_ensemble",
            )
            for scale, name in (("natural", "wis"), ("log1p", "log_wis"))
        ]
    ours, keys = pl.concat(tables), ["model_id", "horizon", "scale"]
    reference = pl.read_csv(hub / "reference_scores.csv", schema_overrides={"horizon": pl.String})
    both = reference.filter("forecasts_included").join(ours, on=keys, how="left", suffix="_ours")
    gaps = pl.concat(
        (both[name] - both[f"{name}_ours"]).abs().cast(pl.Float64) for name in ours.columns if name not in keys
    )
    largest = gaps.fill_null(float("inf")).max()
    name = f"Largest difference from the {len(gaps)} reference figures"
    yield Figure(name, largest, "rounded to 6 decimals", "5e-7 or less", largest <= 5.0001e-7)
