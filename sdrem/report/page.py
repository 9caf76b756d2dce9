"""From a posterior to the page."""

import base64
import hashlib
import math
from importlib.resources import files
from os import PathLike
from typing import Any

import jinja2

from sdrem.archive import check_writable, replacing
from sdrem.errors import InputError
from sdrem.grouping.observed import homes
from sdrem.plots.networks import main_of
from sdrem.plots.style import colour
from sdrem.posterior.posterior import Posterior
from sdrem.words import describe_network, printable

from .candidates import CANDIDATES, chance, reasons, searchable
from .pictures import pictures

_LEVEL = 0.9
_MISSING_LINKS = 10
_SURPRISING_LINKS = 8
_SIMULATIONS = 20


def write_report(posterior: Posterior, path: str | PathLike[str], *, progress: bool = False) -> None:
    """Write a fit's findings, checks and settings as one HTML page, which needs no other file and no network.

    Args:
        path: where to write. An existing file is replaced only by a whole one.
    """
    if not isinstance(posterior, Posterior):
        raise InputError(f"write_report takes a Posterior, not {type(posterior).__name__}; see sdrem.fit, sdrem.load")
    check_writable(path)
    page = _render(posterior.with_titles(), progress)
    with replacing(path) as file:
        file.write(page.encode(errors="backslashreplace"))


def _render(posterior: Posterior, progress: bool) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("sdrem.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": _number, "chance": chance, "colour": colour, "text": lambda x: printable(str(x))}
    environment.filters["reasons"] = reasons
    sampled = bool(posterior.settings["chains"])
    relations = [
        {
            "name": name,
            "network": network,
            "read": describe_network(network).splitlines(),
            "missing": missing,
            "hits": posterior.expected_hits(missing, relation=name)
            if len(missing) and posterior.ranking_quality(name)
            else None,
            "surprising": posterior.surprising_links(_SURPRISING_LINKS, level=_LEVEL, relation=name, explain=True),
            "quality": posterior.ranking_quality(name),
            "checks": posterior.predictive_checks(_SIMULATIONS, relation=name) if sampled else None,
        }
        for name, network in posterior.networks.items()
        for missing in [
            posterior.top_links(_MISSING_LINKS, level=_LEVEL, relation=name, explain=True, progress=progress)
        ]
    ]
    script = (files("sdrem.report") / "templates" / "search.js").read_text(encoding="utf-8")
    return environment.get_template("report.html").render(
        relations=relations,
        searchable=searchable(posterior, _LEVEL, progress) if relations else [],
        candidates=CANDIDATES,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        communities=_communities(posterior) if (posterior.layers or posterior.level) and relations else [],
        grouped=posterior.level is not None,
        advice=posterior.advice(),
        diagnostics=posterior.diagnostics() if sampled else None,
        sampled=sampled,
        pictures=pictures(posterior),
        settings=posterior.settings,
        level=f"{_LEVEL:.0%}",
        simulations=_SIMULATIONS,
    )


def _communities(posterior: Posterior) -> list[dict[str, Any]]:
    """The rows of the summary, largest first, each with those of its `parts` if it has several."""

    def rows(fit: Posterior) -> list[dict[str, Any]]:
        return [row | {"parts": []} for row in fit.community_summary().reset_index().to_dict("records")]

    communities = rows(posterior)
    if (finer := posterior.with_parts()) is not None:
        wholes = homes(main_of(finer), main_of(posterior))
        for part in rows(finer):
            communities[wholes[part["community"]]]["parts"].append(part)
    return sorted(communities, key=lambda community: -community["members"])


def _number(value: float) -> str:
    if math.isnan(value):
        return "n/a"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e12 else f"{value:.3g}"
