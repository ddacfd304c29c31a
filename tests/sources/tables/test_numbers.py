import pytest
from hypothesis import given
from hypothesis import strategies as st

from epivane.data.errors import EpivaneWarning, InputError
from epivane.sources.tables.reader import parse_table
from tests.sources.saved import column_of


@pytest.mark.parametrize(
    ("cells", "separator", "whole", "expected"),
    [
        (["1,234", "12"], ",", False, [1234, 12]),
        (["600,000", "113,079"], ",", True, [600_000, 113_079]),
        (["1.234", "2.345"], ",", False, [1.234, 2.345]),
        (["1.234", "12"], ";", True, [1234, 12]),
        (["1,234", "2,345"], ";", False, [1.234, 2.345]),
        (["1,234", "0,5"], ",", False, [1.234, 0.5]),
        (["1.234", "1.234.567"], ",", False, [1234, 1_234_567]),
        (["1\u202f234,5", "1 000"], ";", False, [1234.5, 1000]),
        (["1'234.5"], ";", False, [1234.5]),
        (["1,5E+03", "2e-1"], ";", False, [1500, 0.2]),
        (["−3", "\uff11\uff12", "7*", ".5"], ",", False, [-3, 12, 7, 0.5]),
        (["1", "NA", "n/a", "-", "NaN", "null", "."], ",", False, [1, *[None] * 6]),
    ],
)
def test_numbers_as_people_write_them(cells, separator, whole, expected):
    assert column_of(cells, separator=separator).numbers("x", whole=whole).to_list() == expected


@pytest.mark.parametrize(
    ("cells", "separator", "whole"),
    [(["1.234", "12"], ",", True), (["1,234", "12"], ";", True), (["1,234"], "\t", False), (["1.234"], ";", False)],
)
def test_a_mark_that_could_be_either_is_asked_for(cells, separator, whole):
    with pytest.raises(InputError, match=r"line 2.*could be 1234.*--decimal"):
        column_of(cells, separator=separator).numbers("x", whole=whole)
    readings = {column_of(cells, decimal=mark).numbers("x")[0] for mark in ("point", "comma")}
    assert readings == {1234, 1.234}


def test_another_column_settles_the_mark():
    assert parse_table("t", b"a\tb\n1,234\t0,5\n").numbers("a").to_list() == [1.234]
    assert parse_table("t", b"a\tb\n1,234\t0.5\n").numbers("a").to_list() == [1234]


@pytest.mark.parametrize("cell", ["inf", "1e999", "12 cases", "1,23,4", "1 2", "12%", "2024-03-02", "0x10", "1_000"])
def test_what_is_not_a_number_is_refused(cell):
    with pytest.raises(InputError, match=r"line 3.*is not a number"):
        column_of(["1.5", cell]).numbers("x")


def test_two_decimal_marks_in_one_column_are_refused():
    with pytest.raises(InputError, match=r'"2,5" has a decimal comma, but "1\.5" has a decimal point'):
        column_of(["1.5", "2,5"]).numbers("x")


def test_withheld_values_are_null_and_flagged_never_zero():
    table = column_of(["3", "<5", "*", "ND", "< 1,000", "1-4", "NA"])
    assert table.numbers("x").to_list() == [3, *[None] * 6]
    assert table.flags("x").to_list() == [None, "censored", "suppressed", "censored", "censored", "suppressed", None]
    assert table.flags("x", whole=True)[1] == "suppressed"
    assert table.limits("x").to_list() == [None, 5, None, None, 1000, None, None]


def test_a_spreadsheet_error_is_missing_with_a_warning():
    with pytest.warns(EpivaneWarning, match="line 3: #DIV/0!"):
        assert column_of(["1", "#DIV/0!"]).numbers("x").to_list() == [1, None]


def test_a_percent_sign_divides_once():
    assert column_of(["50%", "0.25"]).proportions("x").to_list() == [0.5, 0.25]
    assert column_of(["50%", "25"]).proportions("x", percent=True).to_list() == [0.5, 0.25]


@given(
    thousandths=st.lists(st.integers(-(10**11), 10**11) | st.integers(0, 99_999), min_size=1, max_size=5),
    decimals=st.integers(0, 3),
    style=st.sampled_from([("", ".", ","), (",", ".", ","), (",", ".", "\t"), (".", ",", ";"), (" ", ",", ";")]),
)
def test_a_number_is_read_as_itself_or_asked_about(thousandths, decimals, style):
    thousands, decimal, separator = style
    values = [round(number / 1000, decimals) for number in thousandths]
    cells = [f"{value:,.{decimals}f}".translate({ord(","): thousands, ord("."): decimal}) for value in values]
    assert column_of(cells, separator=separator, decimal=decimal).numbers("x").to_list() == values
    try:
        read = column_of(cells, separator=separator).numbers("x", whole=decimals == 0).to_list()
    except InputError as error:
        assert "--decimal" in str(error)
    else:
        assert read == values
