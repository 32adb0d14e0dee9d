import pytest

from bayesgar.errors import DataWarning, recorded, warn


def test_a_recorded_warning_is_given_again_at_the_users_line():
    messages = []
    with pytest.warns(DataWarning, match="^late$") as caught, recorded(messages):
        warn("late")
    assert messages == ["late"]
    assert [each.filename for each in caught] == [__file__]
