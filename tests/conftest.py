import pytest
from hypothesis import settings
from sklearn.base import clone

from tests.learners import LEARNERS

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(params=LEARNERS, ids=lambda estimator: "".join(repr(estimator).split()))
def learner(request):
    return clone(request.param)
