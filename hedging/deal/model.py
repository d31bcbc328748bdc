"""The deal's [model] table: a model to fit, the AG's workbook or a scenario file, and any other best estimate."""

from __future__ import annotations

from typing import Any

from hedging.deal.book import TableSection, build_table
from hedging.deal.market import PopulationSection
from hedging.deal.section import Format, Inputs, Section, check_installed, file_format, span, terms_of
from indices.data.groups import read_group
from indices.data.mortality import MortalityData
from indices.errors import Code, InputError, within
from indices.files.format import FileFormat
from indices.files.limits import MAX_STREAMED_BYTES
from indices.models.names import reads_pandemic
from indices.models.window import Window
from indices.projection.anchored import Centred, WithHistory
from indices.projection.build import project
from indices.projection.li_lee import read_ag
from indices.projection.scenario_file import read_scenarios
from indices.projection.scenarios import Scenarios
from indices.projection.whatif_kinds import what_if
from indices.projection.whatifs import Adjusted
from indices.tables.convergence import ConvergingScale
from indices.tables.improvement import Improvement
from indices.tables.reading import read_improvement
from indices.tables.table import MortalityTable

AG, SCENARIO_FILE = "ag", "scenario-file"
_OWN_KEYS = {AG: ("file", "edition", "parameter_risk"), SCENARIO_FILE: ("file", "format", "later_years")}
_ADJUSTMENTS = ("what_ifs", "best_estimate")
_LOWEST_TOP_AGE = 85
_ByAge = float | dict[int, float]


class ReferenceSection(PopulationSection):
    """Li-Lee's group: the sum of ``countries``, or a population like any other. By default from the same file.

    Args:
        countries: Those whose deaths and exposures are added up.
    """

    countries: list[str] | None = None

    def group(self, inputs: Inputs, population: PopulationSection) -> MortalityData:
        terms = self.given("countries", "ages", "years", "leave_out")
        if not (self.sample or self.deaths or self.rates):
            self.require("countries", "A reference with no file of its own")
            terms = population.given("name", "ages", "years", "leave_out", "model") | terms
        self.refuse("ages leave_out", "on a reference, which takes the population's")
        section = PopulationSection(**terms)

        def country(format: FileFormat) -> MortalityData:
            given = {key: each and each.model_copy(update={"where": format.where}) for key, each in formats.items()}
            return section.model_copy(update=given).read(inputs)

        formats = {"format": section.format or Format(), "exposures_format": section.exposures_format}
        own = file_format(section.format) or FileFormat()
        data = section.read(inputs) if self.countries is None else read_group(country, own, self.countries)
        return data.select(years=span(self.years))


class ConvergenceSection(Section):
    """Improvements that converge to long-term rates. Each term is one number, or numbers by age.

    Args:
        start: The improvements in q into ``start_year``, as decimals, also by sex; by default the scale's.
        start_year: The calendar year from which they converge.
        long_term_rate: The yearly improvement that they reach, as a decimal, also by sex.
        age_years: The years that convergence takes at a fixed age.
        cohort_years: The years that it takes along a cohort, by its age in ``start_year``.
        cohort_weight: The weight of the cohort's result, from 0 to 1.
    """

    start: _ByAge | dict[str, _ByAge] | None = None
    start_year: int
    long_term_rate: _ByAge | dict[str, _ByAge]
    age_years: _ByAge = ConvergingScale.age_years  # type: ignore[assignment]
    cohort_years: _ByAge = ConvergingScale.cohort_years  # type: ignore[assignment]
    cohort_weight: _ByAge = ConvergingScale.cohort_weight  # type: ignore[assignment]


class BestEstimateSection(Section):
    """A ``table``, a ``scale``, or a ``convergence`` that starts from its own ``start`` or from the ``scale``.

    Args:
        table: The population's mortality in every projected year.
        scale: A file of improvements, applied to the model's q in the last fitted year.
        convergence: Improvements that converge to long-term rates.
    """

    table: str | TableSection | None = None
    scale: str | None = None
    format: Format | None = None
    convergence: ConvergenceSection | None = None

    def build(self, inputs: Inputs) -> MortalityTable | Improvement:
        if self.scale is None:
            self.refuse("format", "without a scale")
        if self.table is not None:
            self.refuse("scale convergence", "beside a table, which has its own improvements")
            return build_table(self.table, inputs)
        scale = self.scale and read_improvement(inputs.path(self.scale), format=file_format(self.format))
        if self.convergence is None:
            self.one_of("table scale convergence")
            assert isinstance(scale, Improvement)
            return scale
        if bool(scale) == (self.convergence.start is not None):
            raise InputError("A convergence starts from the scale, or from its own start. Give one of the two.")
        terms: dict[str, Any] = {"start": scale} | self.convergence.given()
        return ConvergingScale(**terms)


@terms_of(project, "window")
class ModelSection(Section):
    """How a population is projected.

    Args:
        name: The model's name, or "ag" or "scenario-file" for scenarios that are read from ``file``.
        what_ifs: Changes to the projection, each with a ``type`` and its terms.
        reference: Li-Lee's group of populations.
        convergence_years: The years over which improvements converge to ``long_term_rate``.
        file: The AG's workbook, or a file of scenarios.
        edition: The year of the AG's model; by default the workbook's latest.
        later_years: "hold" keeps the last year's rates of a scenario file, which is otherwise refused beyond that year.
        best_estimate: Your own central path, around which the model's scenarios scatter.
    """

    name: str = "lee-carter"
    jump_off: str = "fitted"
    long_term_rate: float | None = None
    what_ifs: list[dict[str, Any]] = []
    reference: ReferenceSection | None = None
    pandemic_fade: float | None = None
    file: str | None = None
    format: Format | None = None
    edition: int | None = None
    later_years: str | None = None
    best_estimate: BestEstimateSection | None = None

    def model_post_init(self, context: Any, /) -> None:
        if self.name == AG and "parameter_risk" not in self.model_fields_set:
            vars(self)["parameter_risk"] = False  # as the AG publishes its model

    @property
    def is_fitted(self) -> bool:
        return self.name not in _OWN_KEYS

    @property
    def is_given(self) -> bool:
        """Whether its best estimate comes from outside, and so belongs to one population and one date."""
        return not self.is_fitted or self.best_estimate is not None

    @property
    def reads_pandemic(self) -> bool:
        return reads_pandemic(self.name, self.pandemic_fade)

    def warn_for_pensions(self, window: Window) -> None:
        """Settings that suit a contract on the index, but mislead for a book of pensions that follows it."""
        name, top = window.data.name, int(window.data.ages[-1])
        if self.is_fitted and self.best_estimate is None and top < _LOWEST_TOP_AGE:
            Code.DOUBTFUL_MODEL.warn(
                f"The fitted ages of {name} end at {top}, and the book's mortality above that is extrapolated. From so "
                "young an age it tends to come out too low, which can overstate the pensions' value by several "
                "percent. Fit ages up to 90 or 95."
            )
        if {**self.given(), **(self.given().get("options") or {})}.get("pandemics"):
            Code.DOUBTFUL_MODEL.warn(
                f"The scenarios of {name} hold future pandemics, but the best estimate holds none. For pensions, the "
                "fee and the VaR over that best estimate thus take credit for pandemic deaths. Remove pandemics to "
                "price pensions or to set their capital."
            )

    def renamed(self, name: str) -> ModelSection:
        """Another model, with those options of this one that suit every model."""
        shared = "parameter_risk", "jump_off", "long_term_rate", "convergence_years", "allow_implausible", *_ADJUSTMENTS
        return self if name == self.name else ModelSection(name=name, **{key: getattr(self, key) for key in shared})

    def build(self, window: Window, inputs: Inputs, population: PopulationSection) -> Scenarios:
        scenarios = self._fitted(window, inputs, population) if self.is_fitted else self._read(window, inputs)
        if self.best_estimate is not None:
            self.refuse("long_term_rate", "beside best_estimate, which sets the central path")
            with within("best_estimate"):
                given = self.best_estimate.build(inputs)
            scenarios = Centred(scenarios, given)
        return with_what_ifs(scenarios, self.what_ifs)

    def _fitted(self, window: Window, inputs: Inputs, population: PopulationSection) -> Scenarios:
        self.refuse("file format edition later_years", f'unless name is "{AG}" or "{SCENARIO_FILE}"')
        terms = self.given(*_ADJUSTMENTS)
        check_installed("models", self.name, terms.get("options") or {})
        if self.reference is not None:
            with within("reference"):
                terms["reference"] = self.reference.group(inputs, population)
        return project(window, **terms)

    def _read(self, window: Window, inputs: Inputs) -> Scenarios:
        self.require("file", f"The model {self.name}")
        assert self.file is not None
        own, defaults = _OWN_KEYS[self.name], type(self).model_fields
        unused = [
            key for key, value in self if key not in ("name", *own, *_ADJUSTMENTS) and value != defaults[key].default
        ]
        self.refuse(" ".join(unused), f"on the model {self.name}")
        terms = {key: value for key, value in self.given("file", "format").items() if key in own}
        path = inputs.path(self.file, MAX_STREAMED_BYTES)

        def read() -> Scenarios:
            if self.name == AG:
                return read_ag(path, **terms)
            return read_scenarios(path, **terms, format=file_format(self.format))

        return WithHistory(inputs.once(read, self.name, self.file, self.format, terms), window)


def with_what_ifs(scenarios: Scenarios, what_ifs: list[dict[str, Any]]) -> Scenarios:
    changes = []
    for terms in what_ifs:
        if "type" not in terms:
            raise InputError('A what-if has no type. Add one, such as type = "trend-shift".')
        check_installed("what_ifs", terms["type"], terms)
        changes.append(what_if(terms["type"], **{key: value for key, value in terms.items() if key != "type"}))
    return Adjusted(scenarios, changes) if changes else scenarios


class NamedPopulationSection(PopulationSection):
    """A further population, which a book or a hedge can name. Without a ``model`` of its own it takes the deal's.

    Args:
        model: How it is projected.
    """

    model: ModelSection | None = None
