import pytest


@pytest.fixture
def save(tmp_path):
    def write(name, *lines):
        (tmp_path / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
        return tmp_path / name

    return write


@pytest.fixture
def hmd(save):
    """A made-up country in HMD's layout. ``figures`` are the women's at three ages; the men's are twice those."""

    def write(name, kind, figures, country="Madeupia", years=(2018, 2019)):
        title = [f"{country}, {kind} (period 1x1), \tLast modified: 01 Jan 2020", ""] if kind else []
        rows = [
            f"  {year}   {age:>4}   {figure:12.6f}   {2 * figure:12.6f}   {3 * figure:12.6f}"
            for year in years
            for age, figure in zip(("70", "71", "72+"), figures, strict=True)
        ]
        return save(name, *title, "  Year   Age   Female   Male   Total", *rows)

    return write
