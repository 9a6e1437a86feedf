import pytest


@pytest.fixture(autouse=True)
def fewer_carpool_rules(side_tables):
    """No test here reads the rules that it did not ask for."""
