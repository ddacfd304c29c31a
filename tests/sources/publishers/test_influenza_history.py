from datetime import date

import pytest

from epivane.data.errors import EpivaneWarning, InputError
from epivane.sources.reading import read

HEADER = "fips,2003-01-01,2003-01-08,2003-01-15,label_4\n"


def test_the_cluster_label_is_not_read_as_a_week(tmp_path):
    (tmp_path / "history.csv").write_text(HEADER + "1001,0,4,,3\n01003,1,2,5,0\n")
    with pytest.warns(EpivaneWarning, match="label_4 is not a week"):
        found = read(tmp_path / "history.csv").as_of()
    assert found.frame["value"].to_list() == [0, 4, None, 1, 2, 5]
    assert found.frame.select("source", "pathogen", "location", "days").row(0) == ("marketscan", "flu", "01001", 7)
    assert found.releases == [date(2003, 1, 16)]


def test_a_negative_count_is_refused_with_its_line(tmp_path):
    (tmp_path / "history.csv").write_text(HEADER + "1001,0,4,1,3\n1003,1,-2,5,0\n")
    with pytest.raises(InputError, match=r"line 3.*negative"):
        read(tmp_path / "history.csv")


def test_a_users_history_in_the_same_shape_is_not_the_published_one(tmp_path):
    (tmp_path / "influenza_county.csv").write_text("fips,2023-01-07,2023-01-14,2023-01-21\n42001,0,4,2\n42003,1,2,5\n")
    found = read(tmp_path / "influenza_county.csv")
    assert found.frame.select("source", "signal", "pathogen").unique().rows() == [("own", "cases", "flu")]
