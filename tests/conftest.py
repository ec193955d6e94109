import pytest
from hypothesis import settings
from sklearn.base import clone

from tests.learners import EMBEDDINGS, LEARNERS

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def each_of(estimators):
    @pytest.fixture(params=estimators, ids=lambda estimator: "".join(repr(estimator).split()))
    def fixture(request):
        return clone(request.param)

    return fixture


learner, supervised = each_of(LEARNERS + EMBEDDINGS), each_of(LEARNERS)
