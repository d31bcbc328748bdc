"""What a file of the SOA holds: rates by age or year, select and ultimate rates, survivors, or a scale."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from indices.conventions import Sex
from indices.data.about import about
from indices.data.sex_words import sex_in
from indices.errors import Code, InputError, check_whole
from indices.files.advice import needs, needs_argument
from indices.files.cells import key, quoted
from indices.files.format import FileFormat
from indices.tables.meaning import check_kind_of_rates, with_usual_sign, years_across
from indices.tables.records import Across, Records
from indices.tables.soa import Part, SoaFile
from indices.tables.table import YEARS

_SCALE = "projectionscale"
_NOT_MORTALITY = re.compile(r"termination|claim|recovery|remarriage|persistency|factors|adb")
_CMI_NAME = re.compile(r"([A-Z]{2,4})(80|92|00)")
# The SOA keeps the CMI's "92" series as it was printed, and has rearranged the "00" series.
_CMI_SELECT_AGE = {"92": "attained", "00": "selection"}


def soa_records(file: SoaFile, format: FileFormat, scale: bool, across: Across | None, part: int | None) -> Records:
    """The file's mortality rates, or its improvement ``scale``."""
    name = " ".join(file.about.get("tablename", "").split()) or file.file
    _check_content(file, scale)
    parts = file.parts if part is None else [file.parts[check_whole("part", part, 1, len(file.parts)) - 1]]
    for each in parts:
        _check_part(file, each)
    notes = [f"SOA table {file.about.get('tableidentity', '')}, read from {file.file}."]
    frame, across = _tidy(file, [_age_first(each) for each in parts], format, scale, across, notes)
    survivors = not scale and across != Across.DURATION and _are_survivors(frame)
    if survivors:
        frame = _from_survivors(frame)
        notes.append("It holds survivors, which were turned into q(x) = 1 - l(x + 1) / l(x).")
    log = None if re.search(r"lam.?da|trend", name, re.I) else False
    frame = frame.assign(sex=_sex(file, name, parts))
    records = Records(name, " ".join(notes), frame, across, log=log, gaps=survivors, sex_by_name=not sex_in(name))
    factors = about([name]).factors
    if not scale and not factors and frame["value"].max() > 1:
        raise InputError(
            f"{file.file} holds figures up to {frame['value'].max():,.10g}, which are neither probabilities nor "
            "survivors that fall with age. Give another file."
        )
    check_kind_of_rates(records, scale, factors)
    return with_usual_sign(records, format.improvement_sign, file.about.get("comments", "")) if scale else records


def _check_content(file: SoaFile, scale: bool) -> None:
    content = file.about.get("contenttype", "")
    if _NOT_MORTALITY.search(key(content)) or (content and scale != (key(content) == _SCALE)):
        wanted = "an improvement scale" if scale else "a mortality table"
        remedy = "Give it as a base table's improvement." if key(content) == _SCALE else "Give another file."
        raise InputError(f"{file.file} holds {quoted(content)}, not {wanted}. {remedy}")


def _check_part(file: SoaFile, part: Part) -> None:
    if part.about.get("scalingfactor", "0") not in ("", "0"):
        raise InputError(f"{file.file} has a scaling factor. Multiply it into the rates, and set it to 0.")
    ages = np.unique(part.frame["first"])
    if part.axes == ("age",) and len(ages) > 2 and np.diff(ages).min() > 1:
        shown = ", ".join(map(str, ages[:3]))
        raise InputError(f"{file.file} is abridged, with the ages {shown}, and so on. Give a table by single age.")


def _sex(file: SoaFile, name: str, parts: list[Part]) -> str:
    """The name goes before the descriptions, which are sometimes copied from the other sex's table."""
    code = _CMI_NAME.fullmatch(name)
    letters = set(code[1]) & {"M", "F"} if code else set()
    spelt = {"M": "male", "F": "female"}[letters.pop()] if len(letters) == 1 else name
    described = [file.about.get("tabledescription", ""), parts[0].about.get("tabledescription", "")]
    sex, other = sex_in(spelt, *described), sex_in(*described)
    if sex and other and sex != other:
        Code.DOUBTFUL_DATA.warn(f"{name} is {sex} by its name and {other} by its description. It was read as {sex}.")
    return sex or Sex.TOTAL


def _age_first(part: Part) -> Part:
    """The values tell ages from years, since a file may have the two axes' names the wrong way round."""
    if part.axes != ("year", "age"):
        return part
    if part.frame["first"].min() >= YEARS[0]:
        return Part(part.about, ("age", "year"), part.frame.rename(columns={"first": "second", "second": "first"}))
    return replace(part, axes=("age", "year")) if part.frame["second"].min() >= YEARS[0] else part


def _tidy(
    file: SoaFile, parts: list[Part], format: FileFormat, scale: bool, across: Across | None, notes: list[str]
) -> tuple[pd.DataFrame, Across | None]:
    *early, last = parts
    frame = last.frame.rename(columns={"first": "age", "second": "at"})
    if not early and _is_by_age(last):
        return frame.drop(columns="at"), None
    if not early and last.axes == ("age", "year"):
        if frame["at"].min() < YEARS[0]:
            raise InputError(f"{file.file} counts its years from {frame['at'].min():g}. Give one by calendar year.")
        text = f"{file.about.get('tablename', '')} {last.about.get('tabledescription', '')}"
        by_generation = "born" if "generation" in text.lower() and _are_survivors(frame) else text
        return frame, Across.YEAR if scale else years_across(file.file, by_generation, frame["at"].to_numpy(), across)
    if early and not scale and _is_by_age(last) and all(_is_select(part, last) for part in early):
        return _select_and_ultimate(file, early, last, format, notes), Across.DURATION
    listed = "; ".join(
        f"{number}: {part.about.get('tabledescription', '')[-80:]} (by {' and '.join(part.axes)})"
        for number, part in enumerate(file.parts, 1)
    )
    usable = [str(number) for number, part in enumerate(file.parts, 1) if _is_by_age(part)]
    remedy = f"Choose with part (--part): {' or '.join(usable)}." if usable else "Give another file."
    message = (
        f"{file.file} holds these tables. {listed}. A table must be by age, by age and year, or select with its "
        f"ultimate. {remedy}"
    )
    raise needs_argument(message, "part", list(map(int, usable))) if usable else InputError(message)


def _is_by_age(part: Part) -> bool:
    """British files give the ultimate rates a duration too."""
    return part.axes == ("age",) or (part.axes == ("age", "duration") and part.frame["second"].nunique() <= 1)


def _is_select(part: Part, ultimate: Part) -> bool:
    """A select period of one year may have no duration."""
    own, other = (each.about.get("tabledescription", "").lower() for each in (part, ultimate))
    return part.axes == ("age", "duration") or (part.axes == ("age",) and "select" in own and "ultimate" in other)


def _select_and_ultimate(
    file: SoaFile, early: list[Part], last: Part, format: FileFormat, notes: list[str]
) -> pd.DataFrame:
    select = pd.concat([part.frame for part in early], ignore_index=True).rename(columns={"first": "age"})
    durations = select.pop("second").fillna(1)
    select["at"] = durations - min(durations.min(), 1)
    ultimate = last.frame.rename(columns={"first": "age"}).drop(columns="second").assign(at=np.nan)
    if select["at"].max() > 0 and (format.select_age or _select_age(file, early[0], last, notes)) == "selection":
        if _ultimate_is_by_selection_age(select, ultimate):
            ultimate["age"] += int(select["at"].max()) + 1
            Code.ASSUMED.warn(
                f"The ultimate rates of {file.file} continue its select rates row by row, so they were read as by age "
                f"at selection. They start at age {ultimate['age'].min()}."
            )
        select["age"] += select["at"]
    return pd.concat([select, ultimate], ignore_index=True)


def _select_age(file: SoaFile, select: Part, ultimate: Part, notes: list[str]) -> str:
    """British tables, whose ultimate part has a duration, list select rates by either age. The others are alike."""
    if notation := re.search(r"\[\s*x\s*([-–]\s*t)?\s*\]", select.about.get("tabledescription", "")):
        return "attained" if notation[1] else "selection"
    if len(ultimate.axes) == 1:
        return "selection"
    code = _CMI_NAME.fullmatch(file.about.get("tablename", ""))
    if code and (age := _CMI_SELECT_AGE.get(code[2])):
        notes.append(f'Its select rates were read by {age} age, as the SOA lists the "{code[2]}" series.')
        return age
    message = f"{file.file} does not say whether its select rates are by attained age or by age at selection. Give"
    raise needs(message, "select_age", ["attained", "selection"], ", or read the ultimate alone with part 2")


def _ultimate_is_by_selection_age(select: pd.DataFrame, ultimate: pd.DataFrame) -> bool:
    """Selection has nearly worn off by its last year. Read at the wrong age, the ultimate is several times as high."""
    period = int(select["at"].max())
    end = select[select["at"] == period].groupby("age")["value"].first()
    rates = ultimate.groupby("age")["value"].first()
    if not end.index.equals(rates.index):
        return False
    same_row, same_age = ((end / rates.shift(-years)).loc[30:70].dropna() for years in (0, period))
    return len(same_age) > 0 and same_age.median() < 0.4 and 0.7 < same_row.median() < 1.05


def _lives(frame: pd.DataFrame) -> pd.DataFrame:
    """The figures in order of age, with 0 as the year of a table by age alone."""
    lives = frame[frame["value"].notna()].sort_values("age", kind="stable")
    return lives if "at" in lives else lives.assign(at=0)


def _are_survivors(frame: pd.DataFrame) -> bool:
    """Survivors start at a radix of 1 or more, and never rise."""
    lives = _lives(frame).groupby("at")["value"]
    return bool(len(frame) > 2 and (lives.first() >= 1).all() and lives.diff().max() <= 0 > lives.diff().min())


def _from_survivors(frame: pd.DataFrame) -> pd.DataFrame:
    lives = _lives(frame)
    following = lives.groupby("at")[["age", "value"]].shift(-1)
    known = (following["age"] == lives["age"] + 1) & (lives["value"] > 0)
    return lives.assign(value=1 - following["value"] / lives["value"])[known][list(frame.columns)]
