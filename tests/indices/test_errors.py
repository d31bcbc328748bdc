import pytest

from indices.errors import unknown


@pytest.mark.parametrize(("given", "meant"), [("DAV2004R", "dav2004r-first-select"), ("avoe2050r", "avoe2005r")])
def test_the_nearest_name_is_a_long_form_before_a_look_alike(given, meant):
    assert f"Did you mean '{meant}'?" in str(unknown("table", given, ["avoe2005r", "dav2004r-first-select"]))
