import pytest

from bayesgar.data.frequency import MONTHLY, QUARTERLY
from bayesgar.data.units import BASES, Units, spelled


@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize(("scale", "whole"), [("percent", 100), ("fraction", 1)])
def test_our_own_names_are_read_back(scale, whole, basis):
    units = Units(spelled(scale, basis, QUARTERLY))
    assert (units.scale, units.whole) == (scale, whole)
    assert (units.is_yoy, units.is_annualised) == (basis == "yoy", basis == "annualised")
    assert [x for x in BASES if units.is_spelled(x, QUARTERLY)] == [basis]
    assert units.is_spelled(basis, MONTHLY) == (basis != "growth")


@pytest.mark.parametrize(
    ("text", "scale", "whole"),
    [("percent", "percent", 100), ("annual percentage change", None, 100), ("points", None, None)],
)
def test_a_users_text_says_no_more_than_it_does(text, scale, whole):
    units = Units(text)
    assert (units.scale, units.whole, units.is_yoy) == (scale, whole, False)
    assert not any(units.is_spelled(basis, QUARTERLY) for basis in BASES)
