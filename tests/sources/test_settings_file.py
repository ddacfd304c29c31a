from datetime import date
from typing import Literal

import pytest
from pydantic import BaseModel, Field

from epivane.data.errors import InputError
from epivane.sources.settings_file import read_settings


class Arm(BaseModel, extra="forbid"):
    uptake: float = Field(ge=0, le=1)
    ages: Literal["all", "65+"] = "all"


class Plan(BaseModel, extra="forbid"):
    name: str
    start: date
    token: int = 0
    arms: dict[str, Arm] = {}


TEXT = 'name = "Doña Ana"\nstart = 2025-04-27\n\n[arms.a]\nuptake = 0.45\n'


@pytest.fixture
def load(tmp_path):
    def load_content(content):
        (tmp_path / "plan.toml").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_settings(tmp_path / "plan.toml", Plan)

    return load_content


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_settings_as_editors_save_them(load, encoding, line_end):
    plan = load(TEXT.replace("\n", line_end).encode(encoding))
    assert plan == Plan(name="Doña Ana", start=date(2025, 4, 27), arms={"a": Arm(uptake=0.45)})


def test_settings_copied_from_a_web_page(load):
    assert load("```toml\n" + TEXT.replace(" ", "\xa0") + "```\n") == load(TEXT)


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ('"Doña Ana"', "“Doña Ana”", "line 1.*curly quotation marks"),
        ('"Doña Ana"', "Doña Ana", "line 1.*needs quotation marks"),
        ('"Doña Ana"', '"C:\\Users"', "line 1.*backslash"),
        ("2025-04-27", "4/27/2025", "line 2.*year-month-day"),
        ("start =", "start:", "line 2.*not a colon"),
        ("start =", "start\u200b=", "line 2.*invisible space"),
        ("0.45", "0,45", "line 5.*decimal point"),
        ("0.45", "45%", "line 5.*% sign"),
        ("0.45", "0.45\nuptake = 0.5", "line 6.*twice"),
        ("0.45", "45", r'arms\.a\.uptake = "45": it should be less than or equal to 1'),
        ("0.45", '0.45\nages = "old"', r"'all' or '65\+'"),
        ("uptake", "uptak", r'"arms\.a\.uptak" is unknown\. Did you mean "uptake"\? The keys here are: uptake, ages'),
        ("start = 2025-04-27", "", '"start" is missing'),
    ],
)
def test_a_slip_is_named_with_its_place_and_remedy(load, right, wrong, message):
    with pytest.raises(InputError, match=rf"plan\.toml.*{message}"):
        load(TEXT.replace(right, wrong))


@pytest.mark.parametrize("line", ["token = hunter2", 'token = "hunter2"'])
def test_a_token_is_never_repeated_in_a_message(load, line):
    with pytest.raises(InputError, match="token") as refusal:
        load(f"{line}\n{TEXT}")
    assert "hunter2" not in str(refusal.value)
