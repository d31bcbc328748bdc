"""Eurostat's three downloads: TSV, SDMX-CSV, and the Data Browser's workbook."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from indices.data.about import About
from indices.data.labels import age_span, year_span
from indices.data.series import fill_right, one_series, series_table
from indices.errors import Code, InputError
from indices.files.cells import CellGrid, as_text, as_texts, key, quoted, sex_of
from indices.files.columns import Table
from indices.files.format import FileFormat, setting

COUNTRIES = {
    "AL": "Albania", "AT": "Austria", "BE": "Belgium", "BG": "Bulgaria", "CH": "Switzerland", "CY": "Cyprus",
    "CZ": "Czechia", "DE": "Germany", "DK": "Denmark", "EE": "Estonia", "EL": "Greece", "ES": "Spain", "FI": "Finland",
    "FR": "France", "HR": "Croatia", "HU": "Hungary", "IE": "Ireland", "IS": "Iceland", "IT": "Italy",
    "LI": "Liechtenstein", "LT": "Lithuania", "LU": "Luxembourg", "LV": "Latvia", "ME": "Montenegro",
    "MK": "North Macedonia", "MT": "Malta", "NL": "Netherlands", "NO": "Norway", "PL": "Poland", "PT": "Portugal",
    "RO": "Romania", "RS": "Serbia", "SE": "Sweden", "SI": "Slovenia", "SK": "Slovakia", "TR": "Türkiye",
    "UK": "United Kingdom",
}  # fmt: skip
_FLAGS = {"b": "break in the series", "d": "definition differs", "e": "estimated", "f": "forecast", "p": "provisional"}
_FLAGS |= {"c": "confidential", "i": "imputed", "u": "low reliability"}
_DATASETS = {"deaths": r"demo_(r_)?magec|deaths by age", "population": r"demo_(pjan|r_d2jan)|population on 1"}
_INDICATORS = {"q": r"PROBDEATH|Probability of dying", "m": r"DEATHRATE|Age.specific death rate"}
_DIMENSIONS = {"ageclass": "age", "timeperiod": "year", "time": "year", "geopoliticalentityreporting": "geo"}
_DIMENSIONS |= {"timefrequency": "freq", "unitofmeasure": "unit", "demographicindicator": "indic_de"}
# The Data Browser also writes its workbooks in German and French.
_DIMENSIONS |= {"geschlecht": "sex", "altersklasse": "age", "zeit": "year", "masseinheit": "unit"}
_DIMENSIONS |= {"sexe": "sex", "classedage": "age", "temps": "year", "unitedemesure": "unit"}
_DIMENSIONS |= {"geopolitischemeldeeinheit": "geo", "entitegeopolitiquedeclarante": "geo"}
_AGE_WORDS = {"total": "total insgesamt", "unknown": "unk unknown unbekannt inconnu"}
_AGE_WORDS |= {"open": "yopen openendedageclass offenealtersklasse classedageouverte"}
_HEADING = re.compile(r"(\w+) \((?:Labels|Codes|Beschriftungen|Libellés)\)|(TIME)(?:_PERIOD)?")
_LEGEND = re.compile(
    "Special value|Available flags|Observation flags|Confidentiality|Spezial|Speziell|Sonderwert|Verfügbare|Valeur sp"
    "|Flags dispo"
)
_OBSERVATION = re.compile(r"\s*(:|[-\d.,]*)\s*([a-z]*)(?:\s*[@|]\w+)?\s*")
_USUAL_TOP = 99


def eurostat_table(grids: Sequence[CellGrid], format: FileFormat, assumed: str | None) -> tuple[Table, About] | None:
    """The long table of one of Eurostat's files, and otherwise None."""
    read = [found for grid in grids if grid.cells.size and (found := _tsv(grid) or _sdmx(grid) or _sheet(grid))]
    if not read:
        return None
    name, frame, titles = grids[0].file, pd.concat([frame for frame, _ in read], ignore_index=True), read[0][1]
    if "age" not in frame or "year" not in frame or frame.empty:
        raise InputError(f"{name} is a Eurostat table with no rows by age and year. Download demo_magec or demo_pjan.")
    heading = f"{titles} {name}"
    if re.search(r"demo_mager|age reached", heading, re.I):
        raise InputError(f"{name} is by age reached during the year. Download demo_magec, by age last birthday.")
    measure = next((measure for measure, words in _DATASETS.items() if re.search(words, heading, re.I)), None)
    if "indic_de" in frame:
        frame, measure = _life_table(frame, name, format.measure, assumed)
    frame = one_series(frame, name, format, COUNTRIES)
    if (
        "unit" in frame
        and not re.match("NR|Number|PER|Anzahl|Nombre", unit := frame["unit"].iloc[0], re.I)
        and measure not in _INDICATORS
    ):
        raise InputError(f"{name} is in the unit {quoted(unit)}. Download numbers of persons (NR).")
    if measure is None and assumed == "exposure" and format.exposure_kind is None:
        Code.ASSUMED.warn(f"{name} does not name its data set. It was taken for Eurostat's population on 1 January.")
    measure = measure or ("population" if assumed == "exposure" else None)
    country = _code(frame["geo"].iloc[0]) if "geo" in frame else None
    table = series_table(name, _single_ages(frame, name, format), measure or "value", format)
    table.notes += _flags(frame)
    dataset = re.search(r"demo_(r_)?[a-z0-9]+", heading, re.I)
    updated = re.search(r"Last update\w*:? +(\S+)", titles, re.I)
    facts = ["Eurostat", dataset and dataset[0].lower(), updated and f"updated {updated[1]}"]
    publisher, kind = ", ".join(filter(None, facts)) + ".", "year-start" if measure == "population" else None
    return table, About(measure, None, COUNTRIES.get(country or "", country), publisher, exposure_kind=kind)


def _code(text: str) -> str:
    """A download with both codes and labels writes "M:Males"."""
    return re.sub(r"^([A-Z][\w-]*): ?\S.*", r"\1", text)


def _dimension(text: object) -> str:
    name = re.sub(r"\s*\[\w+\]$|:.*", "", as_text(text))
    return _DIMENSIONS.get(key(name), name.lower())


def _tsv(grid: CellGrid) -> tuple[pd.DataFrame, str] | None:
    if not re.search(r"\w\\(TIME_PERIOD|time)", grid.line(0)):
        return None
    # Commas part the dimensions and tabs the years, so either may have been taken for the delimiter.
    lines = ["\t".join(map(as_text, row)).rstrip("\t") for row in grid.cells]
    head, *body = ([cell.strip() for cell in re.split(r"[\t,]", line)] for line in lines)
    count = next(at for at, text in enumerate(head) if "\\" in text) + 1
    records = []
    for number, row in zip(grid.rows[1:], body, strict=True):
        if any(row) and len(row) != len(head):
            raise InputError(f"{grid.name}, row {number}: its cells do not match the header. Download the file again.")
        for year, cell in zip(head[count:], row[count:], strict=False):
            found = _OBSERVATION.fullmatch(cell)
            records.append((number, *row[:count], year, *(found.groups() if found else (cell, ""))))
    names = [_dimension(text.partition("\\")[0]) for text in head[:count]]
    return pd.DataFrame(records, columns=["row", *names, "year", "value", "flag"], dtype=object), ""


def _sdmx(grid: CellGrid) -> tuple[pd.DataFrame, str] | None:
    head = [as_text(cell).partition(":")[0] for cell in grid.cells[0]]
    if not {"TIME_PERIOD", "OBS_VALUE", "geo"} <= set(head):
        return None
    filled = np.flatnonzero(as_texts(grid.cells[1:, head.index("TIME_PERIOD")]) != "") + 1
    if grid.widths is not None and len(odd := np.flatnonzero((grid.widths != grid.widths[0]) & (grid.widths > 1))):
        raise InputError(f"{grid.name}, row {odd[0] + 1}: its cells do not match the header. Download the file again.")
    names = {"TIME_PERIOD": "year", "OBS_VALUE": "value", "OBS_FLAG": "flag"}
    names |= {name: name for name in head[: head.index("TIME_PERIOD")] if name.islower()}
    columns = {new: as_texts(grid.cells[filled, head.index(old)]) for old, new in names.items() if old in head}
    titles = " ".join(f"{name} {as_text(cell)}" for name, cell in zip(head, grid.cells[:2][-1], strict=True))
    return pd.DataFrame({"row": grid.rows[filled], "flag": "", **columns}, dtype=object), titles


def _sheet(grid: CellGrid) -> tuple[pd.DataFrame, str] | None:
    top = [[as_text(cell) for cell in row] for row in grid.cells[:30]]
    heads = [at for at, row in enumerate(top) if any(map(_HEADING.fullmatch, row[:1]))]
    if not any("(" in cell and _HEADING.fullmatch(cell) for at in heads for cell in top[at]):
        return None
    stubs = [found[1] or found[2] for cell in top[heads[-1]] if (found := _HEADING.fullmatch(cell))]
    across = {}
    for row in (top[at] for at in heads if any(top[at][len(stubs) :])):
        found = _HEADING.fullmatch(row[0])
        name = "year" if any(map(year_span, row[len(stubs) :])) or not found else _dimension(found[1] or found[2])
        across[name] = fill_right(row)
        places = [at for at in range(len(stubs), len(row)) if row[at]]
    if not across:
        return None
    lines = [[cell for cell in row if cell] for row in top[: heads[0]]]
    fixed = {
        _dimension(line[0]): re.sub(r"\s*\[\w+\]$", "", line[1]) for line in lines if line[1:] and ":" not in line[0]
    }
    records = []
    for number, cells in zip(grid.rows[heads[-1] + 1 :], grid.cells[heads[-1] + 1 :], strict=True):
        if _LEGEND.match(as_text(cells[0])):
            break
        side = {_dimension(name): as_text(cell) for name, cell in zip(stubs, cells, strict=False)}
        for at in places if any(side.values()) else ():
            flag = as_text(cells[at + 1]) if at + 1 < len(cells) and at + 1 not in places else ""
            above = {name: labels[at] for name, labels in across.items()}
            records.append({"row": number, **fixed, **side, **above, "value": cells[at], "flag": flag})
    return pd.DataFrame(records, dtype=object), " ".join(map(" ".join, lines))


def _life_table(frame: pd.DataFrame, name: str, stated: str | None, assumed: str | None) -> tuple[pd.DataFrame, str]:
    """A life table may hold both kinds of rate. The one that the reader wants is taken, so that none is derived."""
    for measure in [stated] if stated in ("q", "m") else ["q", "m"] if assumed == "q" else ["m", "q"]:
        if (rows := frame["indic_de"].str.contains(_INDICATORS[measure])).any():
            return frame[rows], measure
    if stated in ("q", "m"):
        raise InputError(f"{name} has no rows for {stated}. Leave out {setting('measure')}.")
    raise InputError(f"{name} has neither death rates nor probabilities of dying. Download it with one of those.")


def _age(label: str) -> str:
    """A code or label in the words of any other table: "70", "85+" or "5-9"; or "total", "unknown" or "open"."""
    text = _code(label)
    words = {word: meaning for meaning, known in _AGE_WORDS.items() for word in known.split()}
    text = re.sub(r" ans?\b", "", text).replace(" ou plus", "+").replace("d'un", "de 1")
    text = re.sub(r"^Y_LT|^Less than |^Weniger als |^Moins de ", "<", re.sub(r"^Y_GE(\d+)$", r"\1+", text))
    return words.get(key(text)) or re.sub(r"^Y(?=\d)|^From ", "", text)


def _single_ages(frame: pd.DataFrame, name: str, format: FileFormat) -> pd.DataFrame:
    """The rows of single ages, with the open class where its first age is certain."""
    codes = frame["sex"].map(_code) if "sex" in frame else "total"
    frame = frame.assign(age=frame["age"].map(_age), sex=codes, year=frame["year"].map(lambda year: year.split(":")[0]))
    frame = frame.assign(value=frame["value"].mask(frame["value"].map(as_text).str.startswith(":"), ""))
    frame = frame[~frame["sex"].isin(["UNK", "Unknown", "Unbekannt", "Inconnu"])]
    checked = series_table(name, frame, "value", format)
    frame = frame.assign(
        value=checked.numbers("value", 0, blank=True), sex=[sex_of(sex) or sex for sex in frame["sex"]]
    )
    checked.check()
    special = frame["age"].isin(["total", "unknown", "open"])
    spans = {label: age_span(label) for label in frame["age"].unique()}
    single = frame["age"].map(
        lambda label: span.first if (span := spans[label]) and span.first == span.last else np.nan
    )
    known = frame[single.notna() & frame["value"].notna()]
    if known.empty:
        raise InputError(
            f"{name} has no figures by single year of age. Download demo_magec or demo_pjan, with all ages."
        )
    top = int(single[known.index].max())
    if empty := sorted(set(frame["year"]) - set(known["year"])):
        Code.LEFT_OUT.warn(
            f"{name} has no single ages in {len(empty)} year(s) from {empty[0]} to {empty[-1]}, left out."
        )
    frame = frame[frame["year"].isin(known["year"])]
    if (unknown := frame.loc[frame["age"] == "unknown", "value"].sum()) > 0:
        Code.NOT_READ.warn(
            f"{name} counts {unknown:,.0f} persons of unknown age, over all its rows. They were left out."
        )
    # An older year's open group, such as 85+, lies inside the single ages of later years.
    inside = frame["age"].map(lambda label: bool((span := spans[label]) and span.last is None and span.first <= top))
    rows = frame[~special[frame.index] & ~inside & ~(single[frame.index] > top)]
    rows = pd.concat([rows, _open_class(frame, single[frame.index], top, name)])
    return rows.assign(value=rows["value"].astype(object).where(rows["value"].notna(), ""))


def _open_class(frame: pd.DataFrame, single: "pd.Series[float]", top: int, name: str) -> pd.DataFrame:
    """The open class starts after the last single age of its own year, which a download of some ages does not show."""
    rows = frame[frame["age"] == "open"]
    places = pd.MultiIndex.from_frame(rows[["sex", "year"]])

    def summed(which: "pd.Series[bool]") -> np.ndarray:
        return frame[which].groupby(["sex", "year"])["value"].sum(min_count=1).reindex(places).to_numpy(float)

    parts = summed(single.notna() | frame["age"].isin(["open", "unknown"]))
    sure = np.isfinite(summed(single == top)) & ((top >= _USUAL_TOP) | (parts == summed(frame["age"] == "total")))
    if len(rows) and not sure.any():
        Code.NOT_READ.warn(f"The open age class of {name} was left out: it need not start right after age {top}.")
        return rows[:0]
    return rows.assign(age=f"{top + 1}+", value=rows["value"].where(sure))


def _flags(frame: pd.DataFrame) -> list[str]:
    flags = frame["flag"].fillna("").map(lambda text: re.sub(r":.*", "", text))
    # A download with labels spells a flag out.
    flags = flags.map(lambda text: text if len(text) < 5 else "".join(f for f in _FLAGS if _FLAGS[f][:5] in text))
    years = {word: sorted(set(frame.loc[flags.str.contains(flag), "year"])) for flag, word in _FLAGS.items()}
    return [f"Eurostat's flag '{word}' is set in {', '.join(held)}." for word, held in years.items() if held]
