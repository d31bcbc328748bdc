"""``longevity fit``."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hedging.cli._options import (
    Ages,
    Exposures,
    Format,
    Json,
    Out,
    SexOption,
    Years,
    flag,
    read_population,
    read_reference,
    span,
)
from hedging.cli._output import say, show_json, show_table, write_result
from indices.errors import Code, InputError

if TYPE_CHECKING:
    from indices.data.mortality import MortalityData
    from indices.models.fit import Fit
    from indices.projection.backtests import Backtest
    from indices.projection.projection import Projection


_MODELS = (
    "lee-carter (the default), stochastic-trend, li-lee, renshaw-haberman, apc, cbd, m6, m7, plat, "
    "dav-lee-carter, dav-traditional, dav-cohort, dav-synthesis, heligman-pollard, or auto to choose by back-test. "
    "With --backtest, several may be joined by commas."
)
_PROJECTED_YEARS = 50
_STATISTIC_LABELS = {"log_likelihood": "Log-likelihood", "aic": "AIC", "bic": "BIC"}


def fit(
    data: Annotated[str, typer.Argument(metavar="DATA", help="Deaths or death rates; or sample:usa, sample:denmark.")],
    exposures: Exposures = None,
    sex: SexOption = None,
    ages: Ages = None,
    years: Years = None,
    leave_out: Annotated[list[str] | None, flag("FROM-TO", "Years not to fit. May be repeated.")] = None,
    model: Annotated[str | None, flag("NAME", _MODELS)] = None,
    clip: Annotated[int | None, flag("N", "Drop the N oldest and youngest cohorts; 3 in cohort models.")] = None,
    option: Annotated[list[str] | None, flag("KEY=VALUE", "A model's option, such as cohort_trend=false.")] = None,
    backtest: Annotated[
        bool, typer.Option("--backtest", help="Back-test --model instead or, without one, the six usual models.")
    ] = False,
    format: Format = None,
    json: Json = False,
    out: Out = None,
    reference: Annotated[str | None, flag("FILE", "Li-Lee's group of countries; it may be DATA again.")] = None,
    reference_exposures: Annotated[Path | None, flag("FILE", "The group's exposures, if in their own file.")] = None,
    reference_years: Annotated[str | None, flag("FROM-TO", "The group's years; by default the population's.")] = None,
    group: Annotated[str | None, flag("A,B,...", "The countries of the reference file to add up.")] = None,
    more: Annotated[
        list[str] | None, typer.Argument(metavar="[MORE]...", help="Further populations, for --backtest.")
    ] = None,
    horizon: Annotated[int | None, flag("N", "The years that --backtest forecasts; by default 10.")] = None,
) -> None:
    """Fit a mortality model to a population, or back-test it.

    Ages and years that are not given are chosen, and the result says how.
    """
    from indices.models.names import reads_pandemic
    from indices.models.window import choose_window
    from indices.projection.build import resolve

    gaps = [span(text, "--leave-out") for text in leave_out or ()]
    if any(gap[0] > gap[1] for gap in gaps if gap):
        raise InputError("--leave-out has a falling range. Write the earlier year first.")
    left_out = [year for gap in gaps if gap for year in range(gap[0], gap[1] + 1)]
    if more and (not backtest or exposures is not None):
        raise InputError("Several populations need --backtest, and each file must hold its own exposures.")
    if horizon is not None and not backtest:
        raise InputError("--horizon has no effect without --backtest. Add that, or remove it.")
    ranges = span(ages, "--ages"), span(years, "--years")
    panel = [
        read_population(each, exposures, sex, format).select(*ranges, leave_out=left_out)
        for each in (data, *(more or ()))
    ]
    options = _model_options(option or [], clip)
    if reference is not None:
        options["reference"] = read_reference(reference, reference_exposures, sex, format, group, reference_years)
        model = model or "li-lee"
    elif reference_exposures or reference_years or group:
        raise InputError("--reference-exposures, --reference-years and --group describe --reference. Give that too.")
    if backtest:
        return _run_backtest(panel, model, options, json, out, 10 if horizon is None else horizon)
    name = model or "lee-carter"
    window = choose_window(panel[0], keep_pandemic=reads_pandemic(name, options.get("pandemic_fade")))
    chosen, window = resolve(window, name, options)
    fitted = chosen.fit(window)
    projection = _projection(fitted)
    result = fitted.to_dict() | {"projection": projection and projection.assumptions()}
    if out is not None:
        write_result(out, "fit", result, _files(fitted, projection))
    return show_json(result) if json else _show(fitted, projection)


def _model_options(settings: list[str], clip: int | None) -> dict[str, Any]:
    options: dict[str, Any] = {} if clip is None else {"clip": clip}
    for text in settings:
        key, equals, value = (part.strip() for part in text.partition("="))
        if not equals or key in options:
            raise InputError(f"--option is '{text}'; write KEY=VALUE, and give each key once.")
        options[key] = _typed(value)
    return options


def _typed(text: str) -> object:
    if text.replace(".", "", 1).isdecimal():
        return float(text) if "." in text else int(text)
    return {"true": True, "false": False}.get(text.lower(), text)


def _projection(fitted: Fit) -> Projection | None:
    """A fit is still worth showing if it cannot be projected."""
    from indices.projection.projection import Projection

    try:
        return Projection(fitted) if fitted.converged else None
    except InputError as error:
        Code.LEFT_OUT.warn(f"The fit is not projected. {error}")
        return None


def _show(fitted: Fit, projection: Projection | None) -> None:
    table: dict[Any, Any] = fitted.to_frame().to_dict("index")
    if len(table) > 1:
        table["both"] = fitted.to_dict()
    say(f"{fitted.model.name} on {fitted.data.name}: {fitted.model.link} by {fitted.method}.")
    say()
    rows = [
        [_STATISTIC_LABELS.get(key, key.capitalize()), *(_figure(own[key]) for own in table.values())]
        for key in fitted.to_frame().columns
    ]
    if projection is not None and fitted.model.structure.indices:
        for name, values in projection.to_frame().items():
            for index, own in values.groupby(level="index"):
                rows.append([f"Yearly {name} of {index}", *(f"{value:.4g}" for value in own)])
    show_table(["", *map(str, table)], rows)
    options = [f"{name} {str(value).lower()}" for name, value in fitted.model.options().items()]
    say()
    say(" ".join([*fitted.window.notes, f"Options: {', '.join(options)}."]))
    if group := fitted.assumptions().get("reference"):
        say("Group: {}, {}-{}. The statistics are the population's own.".format(group["population"], *group["years"]))
    say(" ".join([f"Source: {fitted.data.source}", *fitted.data.notes]))


def _figure(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "NO"
    return f"{value:,}" if isinstance(value, int) else f"{value:,.{2 if abs(float(str(value))) >= 100 else 4}f}"


def _files(fitted: Fit, projection: Projection | None) -> dict[str, bytes | str]:
    from indices.charts.style import render
    from indices.files.writing import csv_text

    files: dict[str, bytes | str] = {"parameters.csv": csv_text(fitted.estimates())}
    files["parameters.png"] = render(fitted.plot_parameters())
    for sex in fitted.sexes:
        files[f"fitted_m_{sex}.csv"] = csv_text(fitted.rates(sex))
        files[f"residuals_{sex}.csv"] = csv_text(fitted.residuals(sex))
        files[f"residuals_{sex}.png"] = render(fitted.plot_residuals(sex=sex))
        files[f"improvements_{sex}.png"] = render(fitted.data.plot(sex=sex))
    if projection is None:
        return files
    try:
        last_year = projection.first_year + _PROJECTED_YEARS - 1
        projected = {f"projected_m_{sex}.csv": csv_text(projection.rates(last_year, sex)) for sex in fitted.sexes}
        return {**files, **projected, "fan.png": render(projection.plot())}
    except InputError as error:
        Code.LEFT_OUT.warn(f"No projection is written. {error}")
        return files


def _run_backtest(
    data: list[MortalityData], name: str | None, options: dict[str, Any], json: bool, out: Path | None, horizon: int
) -> None:
    from indices.charts.style import render
    from indices.files.writing import csv_text
    from indices.models.names import AUTO, STOCHASTIC, model
    from indices.projection.backtests import backtest

    names = STOCHASTIC if name is None or name == AUTO else name.split(",")
    result = backtest(data, [model(each.strip(), **options) for each in names], horizon=horizon)
    if out is not None:
        tables = {"backtest.csv": csv_text(result.to_frame()), "errors.csv": csv_text(result.errors)}
        charts = {"backtest.png": render(result.plot()), "ranks.png": render(result.plot_ranks())}
        write_result(out, "backtest", result, {**tables, **charts})
    return show_json(result) if json else _show_backtest(result)


def _show_backtest(result: Backtest) -> None:
    from indices.models.window import spans

    terms, rows = result.terms, []
    for name, row in result.to_frame().iterrows():
        errors = [f"{row[key]:.1%}" for key in ("rate_error", "annuity_error")] + [f"{row['annuity_bias']:+.1%}"]
        held = [f"{share.value:.1%} ± {share.se:.1%}" for share in result.held.get(str(name), {}).values()]
        rows.append([name, f"{row['fits']:.0f}", *(errors + held if row["fits"] else [])])
    say(f"Back-test on {terms['population']} ({', '.join(terms['sexes'])}), ages {'{}-{}'.format(*terms['ages'])}.")
    say()
    show_table(["Model", "Fits", "Rate error", "Annuity error", "Bias", "Rates held", "Annuities held"], rows)
    say()
    tails = [
        [name, *(f"{each.value:.3%} ± {each.se:.3%}" for each in own.values())] for name, own in result.tails.items()
    ]
    show_table(["Annuities", "Above the 99.5% bound", "Below the 0.5% bound", "Score (CRPS; lower is better)"], tails)
    say()
    if len({(*each["ages"], each["annuity_age"]) for each in terms["populations"]}) > 1:
        say("The ages shown are the first population's. To test all on the same ages, give --ages.")
    say(
        f"Fits of {terms['window']} years that end in {spans(terms['origins'])}, each forecast 1 to {terms['horizon']} "
        "years ahead. Errors are root mean squares, and the bias is the annuity's mean error. The annuity runs from "
        f"age {terms['annuity_age']} to {terms['ages'][1]} at {terms['rate']:.0%}, on one year's rates. Held: the "
        f"share of outcomes inside the {terms['level']:.0%} interval, ± its Monte Carlo error from "
        f"{terms['scenarios']:,} scenarios." + (f" Left out: {spans(terms['left_out'])}." if terms["left_out"] else "")
    )
