import numpy as np
import pandas as pd
import pytest

from baselines.paper.claims import Claim, judge, ratio

CLAIM = Claim("it gains", "gain", "the gain", "the gain is positive", "gt", 0)


def cases(gains, sample="in-sample", stand_in=None):
    return pd.DataFrame({"stand_in": stand_in, "sample": sample, "gain": gains})


@pytest.mark.parametrize(
    ("passing", "verdict"),
    [(8, "holds"), (6, "holds"), (5, "holds in part"), (2, "holds in part"), (1, "does not hold")],
)
def test_verdict_follows_the_share_of_cases(passing, verdict):
    (finding,) = judge([CLAIM], cases([1.0] * passing + [-1.0] * (8 - passing)))
    assert (finding.passed, finding.cases, finding.verdict) == (passing, 8, verdict)


def test_samples_and_prices_are_judged_apart():
    parts = cases([0.3, 0.1, 0.8], stand_in="rrs"), cases([-0.5], "out-of-sample", "rrs")
    inside, outside = judge([CLAIM], pd.concat(parts))
    assert (inside.label, inside.plotted, inside.verdict) == ("in-sample, rrs price", 0.3, "holds")
    assert inside.spread == "30% (10% to 80%)"
    assert outside.verdict == "does not hold"


def test_a_gain_over_a_loss_is_undefined_and_does_not_pass():
    (finding,) = judge([CLAIM], cases([ratio(-5, -1), ratio(5, 0), ratio(1, 2)]))
    assert np.isnan(finding.plotted) and finding.shown(finding.plotted) == "undefined"
    assert (finding.passed, finding.cases, finding.median) == (1, 3, 0.5)
