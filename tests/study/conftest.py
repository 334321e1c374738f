import pytest
from study.cohorts import six_subjects


@pytest.fixture
def study():
    return six_subjects()
