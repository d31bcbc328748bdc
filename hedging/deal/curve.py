"""The deal's [valuation] and [curve] tables."""

import datetime

from hedging.curves.curve import Curve
from hedging.deal.section import Format, Inputs, Section, file_format
from indices.errors import InputError, unknown

_SMITH_WILSON = "last_liquid_point convergence_point"
_FROM_2027 = "weights first_smoothing_point phase_in_year"
_REGULATORY = f"ufr credit_risk_adjustment alpha {_SMITH_WILSON} {_FROM_2027}"


class ValuationSection(Section):
    date: datetime.date
    currency: str | None = None
    title: str | None = None


class CurveSection(Section):
    flat: float | None = None
    zero_rates: dict[float, float] | None = None
    par_swaps: dict[float, float] | None = None
    file: str | None = None
    format: Format | None = None
    currency: str | None = None
    kind: str | None = None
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

    def build(self, inputs: Inputs, currency: str | None) -> Curve:
        """The curve; ``currency`` is the deal's, which picks one from a file of several."""
        source = self.one_of("flat zero_rates par_swaps file")
        curve = self._read(inputs, currency) if source == "file" else self._quoted()
        return curve.shifted(self.shift) if self.shift else curve

    def _read(self, inputs: Inputs, currency: str | None) -> Curve:
        from hedging.curves.reading import read_curve

        assert self.file is not None
        terms = self.given("file", "format", "currency", "shift", "made_up")
        return read_curve(inputs.path(self.file), self.currency or currency, format=file_format(self.format), **terms)

    def _quoted(self) -> Curve:
        self.refuse("format currency kind compounding", "without a file")
        if self.par_swaps is None:
            self.refuse("frequency", "without par_swaps")
        if self.volatility_adjustment is True:
            raise InputError("Only EIOPA's workbook has a volatility_adjustment of its own. Give one, such as 0.0014.")
        curve = self._basic()
        return curve.with_volatility_adjustment(self.volatility_adjustment) if self.volatility_adjustment else curve

    def _basic(self) -> Curve:
        if self.flat is not None:
            self.refuse(f"extrapolation {_REGULATORY}", "on a flat curve")
            return Curve.flat(self.flat)
        rates, kind = (self.zero_rates, "zero") if self.par_swaps is None else (self.par_swaps, "par")
        assert rates is not None
        frequency = 1 if self.frequency is None else self.frequency
        if self.extrapolation is None:
            self.refuse(_REGULATORY, "without an extrapolation")
            return Curve.from_zero_rates(rates) if kind == "zero" else Curve.from_par_swaps(rates, frequency)
        if self.extrapolation not in ("smith-wilson", "2027"):
            raise unknown("extrapolation", self.extrapolation, ("smith-wilson", "2027"))
        new = self.extrapolation == "2027"
        self.refuse(_SMITH_WILSON if new else _FROM_2027, f"under the {self.extrapolation} extrapolation")
        self.require("ufr weights" if new else "ufr", f"The {self.extrapolation} extrapolation")
        terms = {key: value for key, value in self.given().items() if key in _REGULATORY.split()}
        return (Curve.extrapolated_2027 if new else Curve.smith_wilson)(rates, kind=kind, frequency=frequency, **terms)
