"""Which columns of a laboratory's table hold concentrations, and which say what was not detected."""

import re
from dataclasses import dataclass

from epivane.data.errors import warn
from epivane.data.pathogens import known_pathogen
from epivane.sources.tables.table import Table, name_key

DATE = ("sample_collect_date", "sample_date", "collection_date", "date_collected", "sampling_date", "date", "collected")
SITE = (
    *("site", "site_name", "sample_site", "plant", "plant_name", "treatment_plant", "wwtp", "wwtp_name", "sewershed"),
    *("facility", "facility_name", "site_id", "plant_id", "wwtp_id", "sewershed_id", "key_plot_id"),
    *("sampling_site", "sample_site_name", "sewershed_name", "wwtf", "catchment", "station", "utility"),
)
LIMIT = ("lod_sewage", "lod", "limit_of_detection", "detection_limit")
BELOW_LIMIT = ("pcr_target_below_lod", "below_lod", "below_limit", "below_detection", "non_detect", "censored")
DETECTED = ("pcr_target_detect", "detected", "detect")

SARS_COV_2_GENES = ("n1", "n2")
"""CDC's two assays, whose names say which virus a table is about."""

_PLAIN_NAMES = ("pcr_target_avg_conc", "wastewater_concentration", "concentration", "conc")
_MEASURE_WORDS = {"conc", "concentration", "copies", "gc", "gcl"}
_LIMIT_WORDS = {"lod", "limit"}
_OTHER_WORDS = _LIMIT_WORDS | {
    *("loq", "flag", "below", "detect", "detected", "unit", "units", "method", "sd", "se", "error", "lower", "upper"),
    *("ct", "cq", "pmmov", "ppmov", "crassphage", "bcov", "brsv", "spike", "recovery", "hum", "control", "ntc"),
}


@dataclass(frozen=True)
class Assay:
    """A column of concentrations, with the virus and gene that its name gives, and its companions."""

    column: str
    pathogen: str | None
    gene: str | None
    limit: str | None
    below_limit: str | None


def assays(table: Table) -> list[Assay]:
    """The first column for each virus and gene, with a warning about any others."""
    chosen: dict[tuple[str | None, str | None], Assay] = {}
    for assay in candidate_assays(table):
        first = chosen.setdefault((assay.pathogen, assay.gene), assay)
        if first is not assay:
            warn(
                f'{table.name}: read "{first.column}" and not "{assay.column}". '
                "To choose, pass --column concentration=NAME."
            )
    return list(chosen.values())


def candidate_assays(table: Table) -> list[Assay]:
    """The columns named for a gene or a virus if there are such; else those named for a concentration."""
    candidates = [column for column in table.columns if not _OTHER_WORDS.intersection(_words(column))]
    genes = [column for column in candidates if _gene(column)]
    measured = [column for column in candidates if _MEASURE_WORDS.intersection(_words(column))]
    bare = [column for column in candidates if known_pathogen(column)] if table.find(*SITE) else []
    if plain := table.find(*_PLAIN_NAMES):
        chosen = [plain]
    else:
        viruses = [column for column in measured + bare if _virus(column) and not (genes and _virus(column) == "covid")]
        chosen = genes + viruses or measured or [name for name in [_result_column(table)] if name]
    return [_assay(table, column) for column in chosen]


def _result_column(table: Table) -> str | None:
    return table.find("result", "value") if table.find(*SITE) and table.find(*LIMIT, "units", "unit") else None


def _assay(table: Table, column: str) -> Assay:
    target = (_virus(column), _gene(column))
    about_limit = [name for name in table.columns if _LIMIT_WORDS.intersection(_words(name))]
    own = [name for name in about_limit if (_virus(name), _gene(name)) == target]
    shared = [name for name in about_limit if (_virus(name), _gene(name)) == (None, None)]
    flags = [name for name in own + shared if _is_flag(table, name)]
    limits = [name for name in own + shared if name not in flags]
    return Assay(column, *target, next(iter(limits), None), next(iter(flags), table.find(*BELOW_LIMIT)))


def _is_flag(table: Table, column: str) -> bool:
    return "below" in _words(column) or table.frame[column].str.contains(r"(?i)^(true|false|yes|no|[tfyn])$").any()


def _words(column: str) -> list[str]:
    return re.findall(r"[a-z]+[0-9]*|[0-9]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", column).lower())


def _gene(column: str) -> str | None:
    return next((word.upper() for word in _words(column) if word in SARS_COV_2_GENES), None)


def _virus(column: str) -> str | None:
    if _gene(column):
        return "covid"
    if re.search(r"(flu|influenza)b", name_key(column)):
        return "influenza b"
    words = _words(column)
    phrases = ("".join(words[start : start + length]) for length in (3, 2, 1) for start in range(len(words)))
    return next(filter(None, map(known_pathogen, phrases)), None)
