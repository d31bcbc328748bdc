import pytest


@pytest.fixture(scope="session")
def workbook(outside):
    return outside / "eiopa/EIOPA_RFR_20251231_Term_Structures.xlsx"


@pytest.fixture(scope="session")
def euro_swaps():
    """Annual par rates of 31 December 2025, before the credit risk adjustment."""
    years = [*range(1, 14), 15, 20, 25, 30, 40, 50]
    percent = [2.176, 2.2621, 2.3795, 2.48, 2.569, 2.651, 2.732, 2.8, 2.8631, 2.927, 2.979, 3.027, 3.0779]
    percent += [3.143, 3.233, 3.25, 3.2431, 3.206, 3.131]
    return {term: rate / 100 for term, rate in zip(years, percent, strict=True)}
