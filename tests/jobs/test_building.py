import pytest

from bayesgar.jobs.building import build_model


@pytest.mark.parametrize(
    ("options", "uses"),
    [
        ({}, "a, b in the mean, the volatility and the skewness"),
        ({"volatility": "b"}, "a, b in the mean and the skewness; b in the volatility"),
        ({"mean": "none", "skew": "none"}, "a, b in the volatility"),
    ],
)
def test_one_line_says_where_the_predictors_go(options, uses):
    said = []
    build_model("factor-sv", options, ["a", "b"], (), said.append)
    assert said == [f"factor-sv uses {uses}."]
