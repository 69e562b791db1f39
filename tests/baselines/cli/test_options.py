import pytest

from baselines.cli.options import parse_features
from cryptoas_gym import InputError


@pytest.mark.parametrize(
    "given",
    [
        ["temperature=1", "real_time_price=2,24"],
        ["temperature = 1, real_time_price=2, 24"],
        ["temperature=1,real_time_price=2", "real_time_price=24"],
        ['{"temperature": 1, "real_time_price": [2, 24]}'],
    ],
)
def test_each_way_to_write_features(given):
    assert parse_features(given) == {"temperature": 1, "real_time_price": [2, 24]}


@pytest.mark.parametrize("given", [None, [], ["{}"]])
def test_no_features(given):
    assert parse_features(given) is None


@pytest.mark.parametrize("text", ["temperature", "temperature=", "=1", "24", "a=1.5", "{a: 1}", ""])
def test_unreadable_features_are_refused_with_an_example(text):
    with pytest.raises(InputError, match="real_time_price=2,24"):
        parse_features([text])
