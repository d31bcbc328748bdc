"""The deal's market: its [valuation], [curve], [population] and [index] tables."""

from __future__ import annotations

import datetime
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, field_validator

from hedging.curves.curve import Curve
from hedging.curves.overnight import check_currency
from hedging.curves.quotes import in_years
from hedging.deal.section import Format, Inputs, Section, Span, file_format, span, terms_of
from hedging.made_up import label
from indices.data.mortality import MortalityData
from indices.data.reading import read_files
from indices.data.samples import sample, sample_path
from indices.errors import InputError, unknown
from indices.files.grids import checked_format
from indices.files.sources import checksum
from indices.llma.index import Index
from indices.models.window import Window, choose_window

_SMITH_WILSON = "last_liquid_point convergence_point"
_FROM_2027 = "weights first_smoothing_point phase_in_year"
_REGULATORY = f"ufr credit_risk_adjustment alpha {_SMITH_WILSON} {_FROM_2027}"
_Term = Annotated[float, BeforeValidator(in_years)]


class ValuationSection(Section):
    """When the deal is valued, and what its results are called.

    Args:
        date: The day to which all is discounted.
        currency: Labels the results, and picks the curve of a file that has several.
        title: Heads the results.
    """

    date: datetime.date
    currency: str | None = None
    title: str | None = None


class CurveSection(Section):
    """The discount curve, from one of ``flat``, ``zero_rates``, ``par_swaps`` and ``file``. Rates are decimals.

    Args:
        flat: One annual effective rate.
        zero_rates: Annual effective rates by term in years or by tenor: ``{ 6M = 0.02, 10 = 0.03 }``.
        par_swaps: Par rates, in the same form.
        file: Your own rates, or those of EIOPA, the Bank of England or the US Treasury.
        currency: Which curve of the file; by default the valuation's. EIOPA's are also found by country.
        kind: "zero" or "par", if the file's header does not say.
        index: "SONIA", "ESTR" or "SOFR", for quotes of those swaps.
        compounding: Of a file's zero rates: "annual" or "continuous".
        frequency: The par swaps' fixed payments a year; by default 1.
        extrapolation: "smith-wilson" or "2027". Without one, the last forward rate is held.
        ufr: The ultimate forward rate, which an extrapolation needs. The euro's is 0.033 for 2024-2026.
        credit_risk_adjustment: Is taken off every quote before an extrapolation: 0.001 for the euro.
        alpha: The speed of convergence: by default solved for Smith-Wilson, and 0.11 for the 2027 method.
        last_liquid_point: Smith-Wilson's, in years; by default the longest quote.
        convergence_point: Smith-Wilson's, in years; by default 40 after the last liquid point, and at least 60.
        weights: Those of the 2027 method's last liquid forward rate, by term. They add up to 1.
        first_smoothing_point: The 2027 method's, in years; by default 20.
        phase_in_year: In place of ``alpha``, the year of the 2027 method's phase-in.
        volatility_adjustment: An amount such as 0.0014, or ``true`` for that of EIOPA's workbook.
        shift: Is added to every zero rate, for a what-if.
    """

    flat: float | None = None
    zero_rates: dict[_Term, float] | None = None
    par_swaps: dict[_Term, float] | None = None
    file: str | None = None
    format: Format | None = None
    currency: str | None = None
    kind: str | None = None
    index: str | None = None
    compounding: str | None = None
    frequency: int | None = None
    extrapolation: str | None = None
    ufr: float | None = None
    credit_risk_adjustment: float | None = None
    alpha: float | None = None
    last_liquid_point: float | None = None
    convergence_point: float | None = None
    weights: dict[float, float] | None = None
    first_smoothing_point: float | None = None
    phase_in_year: int | None = None
    volatility_adjustment: bool | float = False
    shift: float = 0.0
    made_up: bool = False

    @field_validator("zero_rates", "par_swaps", mode="before")
    @classmethod
    def _each_term_once(cls, rates: object) -> object:
        if isinstance(rates, dict) and len(set(map(in_years, rates))) < len(rates):
            raise InputError("two keys are the same term; keep one")
        return rates

    def build(self, inputs: Inputs, currency: str | None, day: datetime.date | None = None) -> Curve:
        """The curve; the deal's ``currency`` and valuation ``day`` pick one from a file of several."""
        source = self.one_of("flat zero_rates par_swaps file")
        curve = self._read(inputs, currency, day) if source == "file" else self._quoted(currency, day)
        return label(curve.shifted(self.shift) if self.shift else curve, self.made_up)

    def _read(self, inputs: Inputs, currency: str | None, day: datetime.date | None) -> Curve:
        from hedging.curves.reading import read_curve

        assert self.file is not None
        terms = self.given("file", "format", "currency", "shift", "made_up")
        terms["valuation_date"] = day
        return read_curve(inputs.path(self.file), self.currency or currency, format=file_format(self.format), **terms)

    def _quoted(self, currency: str | None, day: datetime.date | None) -> Curve:
        self.refuse("format currency kind compounding", "without a file")
        if self.par_swaps is None:
            self.refuse("frequency index", "without par_swaps")
        if self.index is not None:
            self.refuse("frequency", "on overnight swaps")
            check_currency(self.index, currency)
        if self.volatility_adjustment is True:
            raise InputError("Only EIOPA's workbook has a volatility_adjustment of its own. Give one, such as 0.0014.")
        curve = self._before_volatility_adjustment(day)
        return curve.with_volatility_adjustment(self.volatility_adjustment) if self.volatility_adjustment else curve

    def _before_volatility_adjustment(self, day: datetime.date | None) -> Curve:
        if self.flat is not None:
            self.refuse(f"extrapolation {_REGULATORY}", "on a flat curve")
            return Curve.flat(self.flat)
        rates, kind = (self.zero_rates, "zero") if self.par_swaps is None else (self.par_swaps, "par")
        assert rates is not None
        frequency = 1 if self.frequency is None else self.frequency
        swaps = None if self.index is None else Curve.from_overnight_swaps(self.index, rates, day)
        if self.extrapolation is None:
            self.refuse(_REGULATORY, "without an extrapolation")
            if swaps is not None:
                return swaps
            return Curve.from_zero_rates(rates) if kind == "zero" else Curve.from_par_swaps(rates, frequency)
        if self.extrapolation not in ("smith-wilson", "2027"):
            raise unknown("extrapolation", self.extrapolation, ("smith-wilson", "2027"))
        from_2027 = self.extrapolation == "2027"
        self.refuse(_SMITH_WILSON if from_2027 else _FROM_2027, f"under the {self.extrapolation} extrapolation")
        self.require("ufr weights" if from_2027 else "ufr", f"The {self.extrapolation} extrapolation")
        terms = {key: value for key, value in self.given().items() if key in _REGULATORY.split()}
        method = Curve.extrapolated_2027 if from_2027 else Curve.smith_wilson
        return swaps._extrapolated(method, **terms) if swaps else method(rates, kind=kind, frequency=frequency, **terms)


class PopulationSection(Section):
    """A population's data, from one of ``sample``, ``deaths`` and ``rates``.

    Args:
        sample: "usa" or "denmark".
        deaths: A file, which may also hold the exposures, or one for each sex: ``{ male = "m.txt", female = "f.txt"
            }``.
        rates: A file of rates alone, or one for each sex.
        exposures: A file, or one for each sex.
        sex: The sex of a file that names none.
        name: What results call the population.
        exposures_format: How to read the exposures, if they differ.
        ages: The first and the last age to fit; by default chosen from the data.
        years: The first and the last calendar year to fit; by default chosen from the data.
        leave_out: Calendar years to leave out of the fit.
    """

    sample: str | None = None
    deaths: str | dict[str, str] | None = None
    rates: str | dict[str, str] | None = None
    exposures: str | dict[str, str] | None = None
    sex: str | None = None
    name: str | None = None
    format: Format | None = None
    exposures_format: Format | None = None
    ages: Span | None = None
    years: Span | None = None
    leave_out: list[int] = []

    def read(self, inputs: Inputs) -> MortalityData:
        """All the population's data, before any window is chosen."""
        files = self.model_copy(update={"ages": None, "years": None, "leave_out": []})
        return inputs.once(lambda: self._read(inputs), files)

    def window(self, data: MortalityData, youngest: int | None, known_by: int, keep_pandemic: bool = False) -> Window:
        """The part of ``data`` to fit, with its rates extended down to the ``youngest`` age needed."""
        return choose_window(
            data,
            ages=span(self.ages),
            years=span(self.years),
            leave_out=self.leave_out,
            known_by=known_by,
            keep_total=True,
            extend_to=youngest,
            keep_pandemic=keep_pandemic,
        )

    def _read(self, inputs: Inputs) -> MortalityData:
        source = self.one_of("sample deaths rates")
        if self.sample is not None:
            self.refuse("exposures name format exposures_format", "on a bundled sample")
            data = sample(self.sample)
            inputs.checksums[f"sample:{self.sample}"] = checksum(sample_path(self.sample))
            return data if self.sex is None else data.select(sex=self.sex)
        files = getattr(self, source)
        if isinstance(files, str) and not isinstance(self.exposures, dict):
            return self._file(inputs, files, self.exposures, self.sex)
        self.refuse("sex", "when the files are given by sex")
        exposures = self.exposures if isinstance(self.exposures, dict) else dict.fromkeys(files, self.exposures)
        files = files if isinstance(files, dict) else dict.fromkeys(exposures, files)
        if not files or files.keys() != exposures.keys():
            raise InputError(f"{source} and exposures must name the same sexes, such as male and female.")
        return _join_sexes([self._file(inputs, file, exposures[sex], sex) for sex, file in files.items()])

    def _file(self, inputs: Inputs, file: str, exposures: str | None, sex: str | None) -> MortalityData:
        return read_files(
            inputs.path(file),
            None if exposures is None else inputs.path(exposures),
            sex,
            checked_format(file_format(self.format)),
            file_format(self.exposures_format),
            self.name,
            given_by_sex=(isinstance(self.deaths or self.rates, dict), isinstance(self.exposures, dict)),
        )


def _join_sexes(parts: list[MortalityData]) -> MortalityData:
    """One population from a file for each sex."""
    first = parts[0]
    for part in parts[1:]:
        same_cells = np.array_equal(part.ages, first.ages) and np.array_equal(part.years, first.years)
        if not same_cells or part.open_age != first.open_age or (part.deaths is None) != (first.deaths is None):
            raise InputError("The sexes' files differ in their ages, years or kind of data. Give files that match.")
    cells: dict[str, Any] = {
        measure: {sex: values for part in parts for sex, values in getattr(part, measure).items()}
        for measure in ("rates", "deaths", "exposures")
        if getattr(first, measure) is not None
    }
    notes = tuple(dict.fromkeys(note for part in parts for note in part.notes))
    return replace(first, name=" and ".join(dict.fromkeys(part.name for part in parts)), notes=notes, **cells)


@terms_of(Index)
class IndexSection(Section):
    """How the index is graduated.

    Args:
        smoothing: The penalty of the cubic smoothing spline of log m across ages.
        continuity_correction: Whether half a death is added to each cell. It needs exposures.
    """

    def build(self) -> Index:
        return Index(**self.given())
