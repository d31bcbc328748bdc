"""What a summary says of a deal's mortality besides its main model."""

from hedging.deal.setup import Setup
from indices.models.window import spans


def beside_the_model(setup: Setup) -> dict[str, str]:
    """By label: any group, any other best estimate, and each further population."""
    about, lines = setup.fitted[""].scenarios.assumptions(), {}
    if group := about.get("reference"):
        lines["Group"] = "{}, {}-{}".format(group["population"], *group["years"])
    if given := about.get("best_estimate"):
        source = given.get("name") or given.get("improvement") or "improvements that converge to long-term rates"
        lines["Best estimate"] = f"{source}; the model gives only the scatter around it"
    for name in setup.populations:
        data, model = setup.fitted[name].window.data, setup.fitted[name].scenarios.assumptions()["model"]
        followed = "; the book follows it" if setup.book and setup.book.population == name else ""
        lines[f"Population {name}"] = f"{model} on {data.name}, ages {spans(data.ages)}, {spans(data.years)}{followed}"
    return lines
