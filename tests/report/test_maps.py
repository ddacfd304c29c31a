from epivane.data.places import STATES, county_names
from epivane.report.maps import outlines


def codes(name):
    return {shape["id"] for shape in outlines(name)["objects"]["places"]["geometries"]}


def test_every_state_territory_and_named_county_has_an_outline():
    assert codes("states") == codes("hatching") == codes("borders") == set(STATES)
    assert codes("counties") == set(county_names())
    assert sum(bool(STATES[code[:2]].region) for code in codes("counties")) == 3142  # the Census Bureau's count in 2017
