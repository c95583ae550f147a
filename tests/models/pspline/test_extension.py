import numpy as np
import pytest

from mortdb.cube import Cube
from mortdb.errors import ModelError
from mortdb.models.options import FitOptions
from mortdb.models.pspline.fitted import extend_ages
from mortdb.models.pspline.model import PSpline

YEARS = np.arange(2000, 2012)


def simulated_rates(ages):
    """Gompertz rates, whose improvement fades linearly with age."""
    age = np.array(ages)[:, None]
    return np.exp(-10 + 0.09 * age + (-0.04 + 0.0003 * age) * (YEARS - YEARS.mean()))


def simulated_cube(ages, last_age):
    exposure = np.full((1, 1, 1, len(ages), len(YEARS)), 1e6)
    labels = ("XAA",), ("male",), ("all",), tuple(ages), tuple(YEARS.tolist())
    return Cube(*labels, exposure * simulated_rates(ages), exposure, last_age)


def test_the_extrapolation_finds_the_simulated_truth_and_is_restored():
    cube, options = simulated_cube(range(60, 96), 95), FitOptions(to_age=120, smoothing=8)
    model, summary = PSpline().fit(cube, options)
    assert model.cube.ages[-1] == 120 and model.source is cube
    assert summary.n_observations == cube.deaths.size
    rate = model.fitted().rate
    np.testing.assert_allclose(rate[0, 0, 0], simulated_rates(range(60, 121)), rtol=0.01)
    errors = model.estimates()[0].std_errors[0]
    assert errors[-1] > 10 * errors[30]
    np.testing.assert_array_equal(
        PSpline().restore(cube, options, model.state()).fitted().rate, rate
    )


@pytest.mark.parametrize(
    ("ages", "last_age", "to_age", "message"),
    [
        (range(0, 90, 5), None, 120, "needs single ages"),
        (range(40, 70), 69, 120, "needs single ages"),
        (range(60, 91), None, 120, "open group 90"),
        (range(60, 96), 95, 95, "end at age 95"),
        (range(60, 96), 95, 121, "up to 120"),
    ],
)
def test_ages_that_cannot_be_extended_are_refused(ages, last_age, to_age, message):
    with pytest.raises(ModelError, match=message):
        extend_ages(simulated_cube(ages, last_age), to_age)
