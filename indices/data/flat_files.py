"""Two exports with a code and a label for each dimension: Destatis' flat CSV, and CDC WONDER's."""

import re

import numpy as np
import pandas as pd

from indices.data.about import About, measure_in
from indices.data.labels import age_span
from indices.data.series import one_series, series_table
from indices.errors import Code, InputError
from indices.files.cells import CellGrid, as_text, as_texts, key, quoted, sex_of
from indices.files.columns import Table
from indices.files.format import FileFormat

DESTATIS = "Statistisches Bundesamt (Destatis)."
_ATTRIBUTE = re.compile(r"(\d+)_(variable_attribute|auspraegung)_label")
_WITHHELD = ("Not Applicable", "Suppressed", "Missing", "Not Available", "Unreliable")


def destatis_flat(grid: CellGrid, format: FileFormat) -> tuple[Table, About] | None:
    """GENESIS' flat CSV: since 2024 with one column of values, and before that with one for each variable."""
    head = [as_text(cell) for cell in grid.cells[0]]
    if head[0].lower() not in ("statistics_code", "statistik_code"):
        return None
    body = np.flatnonzero(as_texts(grid.cells[1:, 0]) != "") + 1
    columns = {name.lower(): as_texts(grid.cells[body, at]) for at, name in enumerate(head)}
    if not len(body) or not columns.keys() & {"time", "zeit"}:
        raise InputError(f"{grid.name} is a Destatis table with no rows by year. Download it again.")
    frame = pd.DataFrame({"row": grid.rows[body], "year": columns.get("time", columns.get("zeit"))}, dtype=object)
    for found in filter(None, map(_ATTRIBUTE.fullmatch, columns)):
        labels = columns[found[0]]
        title = columns.get(f"{found[1]}_variable_label", columns.get(f"{found[1]}_merkmal_label", [found[0]]))[0]
        is_age = re.search(r"alter|\bage", title, re.I) and any(map(age_span, set(labels)))
        frame["sex" if key(title) in ("geschlecht", "sex") else "age" if is_age else title] = labels
    if "value" in columns:
        frame = frame.assign(value=columns["value"], variable=columns.get("value_variable_label", ""))
    else:
        names = [name for name in head if "__" in name and not name.endswith("__q")]
        frame = pd.concat([frame.assign(value=columns[name.lower()], variable=name) for name in names] or [frame])
    measures = {text: measure_in(text) for text in frame.get("variable", pd.Series()).unique()}
    measures = {text: held for text, held in measures.items() if not re.search("berlebens|surviv", text, re.I)}
    measure = next((name for name in ("q", "deaths", "population") if name in measures.values()), None)
    if measure is None or "age" not in frame:
        raise InputError(f"{grid.name} has no deaths, populations or q(x) by age. Download one of those from Destatis.")
    frame = one_series(frame[frame["variable"].map(measures) == measure], grid.name, format, {})
    unknown = frame["age"].str.contains("unbekannt|unknown")
    if (~frame.loc[unknown, "value"].isin(["-", "0", ""])).any():
        Code.NOT_READ.warn(f"The rows for unknown age in {quoted(grid.file)} were left out.")
    frame = frame[~unknown & (frame["age"].map(sex_of) != "total")]
    # Destatis writes nil as a dash, and has three more signs for a figure that it lacks.
    frame = frame.assign(value=frame["value"].replace({"-": "0", "x": "", "/": ""}))
    germany = bool({"Deutschland", "Germany"} & set(frame.iloc[0])) if len(frame) else False
    # The flat file drops the footnote that the same table carries in its other layout.
    remarks = "Bis 1989: Früheres Bundesgebiet" if germany and measure == "population" else ""
    declared = About(
        measure, None if "sex" in frame else "total", "Germany" if germany else None, DESTATIS, remarks=remarks
    )
    return series_table(grid.name, frame, measure, format), declared


def cdc_wonder(grid: CellGrid, format: FileFormat) -> tuple[Table, About] | None:
    """Deaths and mid-year populations, grouped by year, single-year ages and perhaps sex."""
    head = [as_text(cell) for cell in grid.cells[0]]
    if "Deaths" not in head or "Population" not in head or not any(f"{name} Code" in head for name in head):
        return None
    if "Single-Year Ages" not in head or "Year Code" not in head:
        raise InputError(f"{grid.name} is from CDC WONDER. Export it again, grouped by Year and Single-Year Ages.")
    end = next((at for at, cell in enumerate(grid.cells[:, 0]) if as_text(cell) == "---"), len(grid.cells))
    names = {name: name for name in head if f"{name} Code" in head and name != "Year"} | {"Year Code": "year"}
    names |= {"Single-Year Ages": "age", "Sex": "sex", "Gender": "sex", "Deaths": "value", "Population": "flag"}
    columns = {new: as_texts(grid.cells[1:end, head.index(old)]) for old, new in names.items() if old in head}
    frame = pd.DataFrame({"row": grid.rows[1:end], **columns}, dtype=object)
    frame = frame[(as_texts(grid.cells[1:end, 0]) != "Total") & (frame["value"] != "")]
    periods = set(as_texts(grid.cells[1:end, head.index("Year")])) if "Year" in head else set()
    for period in sorted(periods):
        if "partial" in period.lower():
            Code.LEFT_OUT.warn(f"{grid.name} has the deaths of only a part of {period[:4]}, which was left out.")
            frame = frame[frame["year"] != period[:4]]
        elif "provisional" in period.lower():
            Code.DOUBTFUL_DATA.warn(f"The deaths of {period[:4]} in {grid.name} are provisional, and may yet rise.")
    frame = one_series(frame, grid.name, format, {})
    if (unknown := frame["age"] == "Not Stated").any():
        Code.NOT_READ.warn(f"The rows for unknown age in {quoted(grid.file)} were left out.")
    frame = frame[~unknown].replace(dict.fromkeys(_WITHHELD, ""))
    if frame.empty:
        raise InputError(f"{grid.name} has headers but no rows below them. Export it again.")
    table = series_table(grid.name, frame, "deaths", format)
    table.cells["exposure"], table.headers["exposure"] = frame["flag"].to_numpy(object), "Population"
    table.notes.append("The populations are those of 1 July, and were taken as central exposures.")
    query = [grid.line(at) for at in range(end, len(grid.cells))]
    for line in query:
        if re.match(r"(UCD - |MCD - )?(ICD-10|Injury|Drug/Alcohol|Place of Death|Autopsy|Weekday)[^:.]*:", line):
            Code.DOUBTFUL_DATA.warn(f"{grid.name} says {quoted(line)}, so it may hold only a part of the deaths.")
    chosen = (sex_of(line.partition(":")[2]) for line in query if re.match("(Sex|Gender):", line))
    sex = next(chosen, "total" if query else None)
    return table, About("deaths", sex, publisher="CDC WONDER, National Center for Health Statistics.")
