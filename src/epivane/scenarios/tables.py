"""The reference tables that scenarios use, by kind, with their columns."""

from collections.abc import Mapping

import polars as pl

from epivane.data.errors import MissingData, listed

AGES = 85
"""Single years of age; the last holds everyone older."""
RATE_BANDS = {"0-17": 0, "18-49": 18, "50-64": 50, "65+": 65}
"""The age bands of the admission rates, with the first age of each."""

AGE_POPULATION = "age_population"
"""`location, age, population`, by single year of age; the last age holds everyone older."""
CONTACTS = "contacts"
"""`location, age, contact_age, contacts`: one person's daily contacts with people of `contact_age`."""
CONTACT_WEIGHTS = "contact_weights"
"""`location, age, weight`: the age distribution behind the contact matrices. Optional."""
UPTAKE = "vaccine_uptake"
"""`curve, location, first_age, risk, date, population, coverage`; `risk` is all, low or high, `coverage` a share."""
ADMISSION_RATES = "admission_rates"
"""`age_group, date, rate`: weekly admissions for each 100,000 people aged 0-17, 18-49, 50-64 and 65+."""
CASE_SEVERITY = "case_severity"
"""`first_age` and the shares of cases `admitted_low, admitted_high, died_low, died_high`, by risk. Optional."""

_WHAT = {
    AGE_POPULATION: "populations by single year of age",
    CONTACTS: "contact matrices",
    UPTAKE: "vaccination curves",
    ADMISSION_RATES: "admission rates by age (COVID-NET)",
}


def require_tables(references: Mapping[str, pl.DataFrame], *kinds: str) -> None:
    if absent := [_WHAT[kind] for kind in kinds if kind not in references]:
        raise MissingData(f"Scenarios need {listed(absent)}. Run `epivane fetch`, or `epivane import` files of them.")
