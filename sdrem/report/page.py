"""From a posterior to the page."""

import math
from os import PathLike

import jinja2

from sdrem.archive import check_writable, replacing
from sdrem.errors import InputError
from sdrem.plots.style import colour
from sdrem.posterior.posterior import Posterior
from sdrem.words import describe_network, printable

from .pictures import pictures

_LEVEL = 0.9
_MISSING_LINKS = 10
_SURPRISING_LINKS = 8
_SIMULATIONS = 20


def write_report(posterior: Posterior, path: str | PathLike[str]) -> None:
    """Write a fit's findings, checks and settings as one HTML page, which needs no other file, network or script.

    An existing file is replaced only by a whole one.
    """
    if not isinstance(posterior, Posterior):
        raise InputError(f"write_report takes a Posterior, not {type(posterior).__name__}; see sdrem.fit, sdrem.load")
    check_writable(path)
    page = _render(posterior)
    with replacing(path) as file:
        file.write(page.encode(errors="backslashreplace"))


def _render(posterior: Posterior) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("sdrem.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": _number, "chance": _chance, "colour": colour, "text": lambda x: printable(str(x))}
    relations = [
        {
            "name": name,
            "network": network,
            "read": describe_network(network).splitlines(),
            "missing": posterior.top_links(_MISSING_LINKS, level=_LEVEL, relation=name),
            "surprising": posterior.surprising_links(_SURPRISING_LINKS, level=_LEVEL, relation=name),
            "checks": posterior.predictive_checks(_SIMULATIONS, relation=name),
        }
        for name, network in posterior.networks.items()
    ]
    communities = list(posterior.community_summary().itertuples()) if posterior.layers else []
    return environment.get_template("report.html").render(
        relations=relations,
        communities=sorted(communities, key=lambda community: -community.members),
        advice=posterior.advice(),
        diagnostics=posterior.diagnostics(),
        pictures=pictures(posterior),
        settings=posterior.settings,
        level=f"{_LEVEL:.0%}",
        simulations=_SIMULATIONS,
    )


def _number(value: float) -> str:
    if math.isnan(value):
        return "n/a"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e12 else f"{value:.3g}"


def _chance(value: float, estimate: float) -> str:
    """A probability to the digits that its `estimate` calls for, never rounded to certainty."""
    digits = 2 if estimate >= 0.02 else 4
    return f"<{10**-digits}" if value < 10**-digits else ">0.99" if value > 0.99 else f"{value:.{digits}f}"
