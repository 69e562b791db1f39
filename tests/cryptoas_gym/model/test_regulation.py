import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

from cryptoas_gym import InputError
from cryptoas_gym.model.regulation import RegulationLaw, exponential_rate


@pytest.mark.parametrize("mean", [0.002, 0.18, 0.27, 0.5, 0.8])
def test_rate_gives_the_mean(mean):
    rate = exponential_rate(mean)
    moments = [quad(lambda x, n=n: x**n * np.exp(-rate * x), 0, 1)[0] for n in (0, 1)]
    assert moments[1] / moments[0] == pytest.approx(mean, abs=2e-6)


@pytest.mark.parametrize("theta", [0.5, 0.2])
def test_draws_follow_the_joint_law(theta):
    draws = np.random.default_rng(0).random(100_000)
    up, down = (RegulationLaw(theta).rates(draws, downward=d) for d in (False, True))
    assert np.all((up > 0) != (down > 0))
    assert np.mean(down > 0) == pytest.approx(theta, abs=0.005)
    for rates, mean in ((up[up > 0], 0.18), (down[down > 0], 0.27)):
        rate = exponential_rate(mean)
        assert stats.kstest(rates, stats.truncexpon(b=rate, scale=1 / rate).cdf).pvalue > 0.01
        assert rates.mean() == pytest.approx(mean, abs=0.005)


def test_a_direction_with_no_chance_is_never_deployed():
    assert not RegulationLaw(theta=0).rates(np.linspace(0, 0.99), downward=True).any()


@pytest.mark.parametrize("arguments", [{"theta": 1.5}, {"mean_up": 18}])
def test_bad_law(arguments):
    with pytest.raises(InputError, match=next(iter(arguments))):
        RegulationLaw(**arguments)
