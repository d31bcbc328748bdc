"""The report's names for the results' keys."""

METHODS = {
    "standard_formula": "standard formula",
    "path": "0.5% path",
    "one_year_var": "one-year VaR",
    "run_off_var": "run-off VaR",
}
SOURCES = {
    "structure": "trend or structure",
    "population": "population basis",
    "level": "base-table level",
    "chance": "idiosyncratic",
}
HAIRCUT_PARTS = SOURCES | {"structure": "structure"}
NO_HEDGE = "No hedge"
MOST_SERIES = 7
"""More lines than this would share colours, so a table stands alone."""

_SHORT = {"sd": "standard deviation", "se": "standard error", "scr": "SCR", "var": "VaR", "emir": "EMIR"}


def in_words(key: str) -> str:
    """A key as a label.

    >>> in_words("scr_method"), in_words("level_sd")
    ('SCR method', 'level standard deviation')
    """
    return " ".join(_SHORT.get(word, word) for word in key.split("_"))


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]
