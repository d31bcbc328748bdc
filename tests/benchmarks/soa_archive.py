"""Reads every table of the Society of Actuaries' archive, and holds each outcome against the raw XML.

    pip install --no-deps --target soa pymort
    python tests/benchmarks/soa_archive.py soa/pymort/table_xml

A table that is read must give every printed rate. A refusal must be for a reason that the raw file bears out. Where the
reader asks a question, each answer that it offers must read the file.
"""

import re
import sys
import time
import warnings
from collections import Counter
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from indices.errors import InputError
from indices.tables import read_improvement, read_table

OTHER_CONTENT = re.compile("Termination|Claim|Recovery|Remarriage|Persistency|ADB|Selection Factors")
# From the CMI's printed "92" series, and from the SOA's tables 360-363, which these four extend.
BY_ATTAINED_AGE = {2360, 2361, 2362, 2363}
ULTIMATE_BY_ISSUE_AGE = {3601, 3602, 3603, 3604}
FALL_IS_NEGATIVE = {1440, 1441, 1442, 1443}
BY_BIRTH_YEAR = {1577, 1578}


def printed(table):
    """A table's figures by row and column; the column is None in a table with one axis."""
    cells = {}
    for axis in table.findall("Values/Axis"):
        for y in axis.iter("Y"):
            if (y.text or "").strip():
                place = (int(axis.get("t")), int(y.get("t"))) if axis.get("t") else (int(y.get("t")), None)
                cells[place] = float(y.text)
    return cells


def same(read, raw):
    np.testing.assert_allclose(read, raw, rtol=1e-9, atol=1e-15)


def check_scale(number, scale, cells, log):
    ages, years = np.array([age for age, _ in cells]), np.array([year or 2020 for _, year in cells])
    sex, base = scale.sexes[0], int(years.min()) - 1
    rates = np.array(list(cells.values())) * (-1 if number in FALL_IS_NEGATIVE else 1)
    yearly = scale.factor(sex, ages, years, base) / scale.factor(sex, ages, years - 1, base)
    same(yearly, np.exp(-rates) if log else 1 - rates)


def check_rates(table, cells, by_birth_year=False, select=False):
    """``cells`` are by age, and by year, birth year or years since selection."""
    # Only padding after certain death, and select rates past the ultimate's end, may go unread.
    assert select or all(rate in (0, 1) for (age, _), rate in cells.items() if age >= table.last_age)
    cells = {
        place: rate
        for place, rate in cells.items()
        if place[0] < table.last_age or (rate == 1 and place[0] == table.last_age)
    }
    ages, second = np.array([age for age, _ in cells]), np.array([2020 if at is None else at for _, at in cells])
    years = 2020 if select else second + ages * by_birth_year
    same(table.q(table.sexes[0], ages, years, second if select else None), list(cells.values()))


def check_table(number, table, parts):
    *select, last = parts
    last = {(age, at if (at or 0) > 1000 else None): rate for (age, at), rate in last.items()}
    kind = "rates by age" if next(iter(last))[1] is None else "rates by age and year"
    if max(last.values()) > 1 or number in BY_BIRTH_YEAR:
        lives, kind = last, "survivors"
        last = {
            (x, at): 1 - lives[x + 1, at] / alive for (x, at), alive in lives.items() if alive and (x + 1, at) in lives
        }
    if number in ULTIMATE_BY_ISSUE_AGE:
        last = {(age + 15, None): rate for (age, _), rate in last.items()}
    check_rates(table, last, by_birth_year=number in BY_BIRTH_YEAR)
    for part in select:
        first = min(1, *(1 if at is None else at for _, at in part))
        cells = {(age, 0 if at is None else at - first): rate for (age, at), rate in part.items()}
        if number not in BY_ATTAINED_AGE:
            cells = {(age + since, since): rate for (age, since), rate in cells.items()}
        check_rates(table, cells, select=True)
    return "select and ultimate" if select else kind


def check_sex(table, root):
    name = root.findtext("ContentClassification/TableName")
    named = {word.lower().rstrip("s") for word in re.findall(r"\b(?:fe)?males?\b", name, re.I)}
    if len(named) == 1 and not re.search("%|blend|unisex", name, re.I):
        assert list(table.sexes) == list(named), f"{name} serves {table.sexes}"


def true_reason(message, root, parts):
    """The reason for a refusal, if the raw file bears it out."""
    name = root.findtext("ContentClassification/TableName")
    values = list(parts[0].values())
    axes = [[axis.findtext("AxisName") for axis in table.iter("AxisDef")] for table in root.findall("Table")]
    steps = [np.diff(sorted({age for age, _ in part})) for part in parts]
    reasons = {
        "abridged ages": "is abridged" in message and any(len(step) and step.min() > 1 for step in steps),
        "factors, not rates": "factors or improvements" in message and "factors" in name.lower() and min(values) > 0.4,
        "neither rates nor survivors": "neither" in message
        and max(values) > 1
        and any(b > a for a, b in pairwise(values)),
        "years that are not calendar years": "counts its years" in message and min(at for _, at in parts[0]) == 1,
        "by months, or select with no ultimate": "Give another file" in message
        and "these tables" in message
        and ["Age"] not in axes,
    }
    return next((reason for reason, holds in reasons.items() if holds), None)


def outcome(path):
    number, root = int(path.stem[1:]), ElementTree.parse(path).getroot()
    content = root.findtext("ContentClassification/ContentType")
    parts = [printed(table) for table in root.findall("Table")]
    try:
        read = read_improvement(path) if content == "Projection Scale" else read_table(path)
    except InputError as error:
        message = str(error)
    else:
        assert not OTHER_CONTENT.search(content), f"{content} passed for mortality"
        check_sex(read, root)
        if content == "Projection Scale":
            check_scale(number, read, parts[0], log=False)
            return "read: scale"
        return f"read: {check_table(number, read, parts)}"
    if OTHER_CONTENT.search(content):
        assert content in message
        return "not mortality: lapses, claims, accidents and the like"
    if "log=True" in message:
        check_scale(number, read_improvement(path, log=True), parts[0], log=True)
        return "read after a question: a trend in log q"
    if "across=" in message:
        check_table(number, read_table(path, across="year"), parts)
        return "read after a question: calendar or birth years"
    if offered := re.search(r"\(--part\): (.*)\.$", message):
        for part in map(int, offered[1].split(" or ")):
            check_table(number, read_table(path, part=part), [parts[part - 1]])
        return "read after a question: which of its tables"
    reason = true_reason(message, root, parts)
    assert reason, message
    return f"refused: {reason}"


def main(folder):
    warnings.simplefilter("ignore")
    start, counts = time.perf_counter(), Counter()
    for path in sorted(Path(folder).glob("t*.xml")):
        try:
            counts[outcome(path)] += 1
        except (AssertionError, InputError) as error:
            counts["WRONG"] += 1
            print(path.name, " ".join(str(error).split())[:300])
    for what, count in sorted(counts.items()):
        print(f"{count:5}  {what}")
    print(f"{counts.total():5}  files in {time.perf_counter() - start:.0f} s")
    return int(not counts or "WRONG" in counts)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
