from datetime import date

import pytest

from epivane.report import wording


@pytest.mark.parametrize(
    ("form", "value", "said"),
    [
        (wording.about, 648_211, "650,000"),
        (wording.about, 1_236_000, "1.24 million"),
        (wording.about, 999_999, "1 million"),
        (wording.about, 43.6, "44"),
        (wording.about, -2_349, "−2,300"),
        (wording.number, 0.036149, "0.0361"),
        (wording.number, float("nan"), "–"),
        (wording.change, 0.124, "+12%"),
        (wording.change, -0.001, "0%"),
        (wording.change, None, "–"),
        (wording.chance, 0.9996, "over 99%"),
        (wording.chance, 0.0, "under 1%"),
    ],
)
def test_a_number_is_no_more_exact_or_certain_than_it_deserves(form, value, said):
    assert form(value) == said


@pytest.mark.parametrize(
    ("newest", "said"),
    [(date(2025, 12, 30), "1 day old"), (date(2025, 7, 19), "5 months old"), (date(2012, 1, 7), "13 years old")],
)
def test_age_is_told_in_the_unit_that_suits_it(newest, said):
    assert wording.age(newest, date(2025, 12, 31)) == said
