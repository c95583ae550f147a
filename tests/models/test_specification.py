import pytest

from mortdb.errors import ModelError
from mortdb.models.likelihoods import Multinomial
from mortdb.models.specification import Specification
from mortdb.models.terms import CAUSE, SEX, AgeEffect, AgePeriod
from tests.simulated_cubes import simulated_cube


def test_a_term_can_pool_some_causes_and_share_across_populations():
    cube, _ = simulated_cube(shape=(2, 2, 3, 4, 5))
    grouping = AgePeriod("b", "k", by=(SEX, CAUSE), causes={"both": ["c0", "c2"]}).grouping(cube)
    assert grouping.groups == ((None, "female", "both"), (None, "male", "both"))
    assert grouping.of_series.tolist() == [[[0, -1, 0], [1, -1, 1]]] * 2


def test_a_term_for_a_cause_that_the_scheme_lacks_is_refused():
    with pytest.raises(ModelError, match="needs the causes cancer"):
        AgeEffect("a", by=(), causes=["cancer"]).grouping(simulated_cube()[0])


@pytest.mark.parametrize(
    ("term", "message"),
    [
        (AgePeriod("beta", "alpha", by=(CAUSE,)), "name of its own"),
        (AgePeriod("beta", "kappa", by=("region",)), "only"),
        (AgePeriod("beta", "kappa", by=(SEX,)), "every axis"),
    ],
)
def test_specifications_that_cannot_be_identified_are_refused(term, message):
    with pytest.raises(ValueError, match=message):
        Specification(Multinomial(), AgeEffect("alpha", by=(CAUSE,)), term)
