import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cryptoas_gym.importing.cells import read_number


@pytest.mark.parametrize(
    ("cell", "with_point", "with_comma"),
    [
        ("1,234", 1234, 1.234),
        ("1.234", 1.234, 1234),
        ("0.125", 0.125, None),
        ("1,234,567", 1234567, None),
        ("1\u00a0234,5", None, 1234.5),
        ("1'234.5", 1234.5, None),
        ("-$1,234.50", -1234.5, None),
        ("$ (2.50)", -2.5, None),
        ("−3,5 $/MWh", None, -3.5),
        ("3.5-", -3.5, None),
        ("1.86E+13", 1.86e13, None),
        (" $ -   ", 0, 0),
        *[(bad, None, None) for bad in ("inf", "1e999", "1_0", "€5", "#DIV/0!", "1,2,3", "--5")],
    ],
)
def test_spellings(cell, with_point, with_comma):
    assert read_number(cell) == (with_point, with_comma)


@pytest.mark.parametrize("cell", ["", " ", "null", "#N/A", "NaN", None])
def test_an_empty_cell_is_never_zero(cell):
    assert all(map(math.isnan, read_number(cell)))


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_every_float_is_read_exactly(value):
    assert read_number(repr(value))[0] == value
    assert read_number(repr(value).replace(".", ","))[1] == value
