"""From a posterior to the page."""

import base64
import hashlib
import math
from importlib.resources import files
from os import PathLike
from typing import Any

import jinja2

from sdrem.errors import InputError, whole_number
from sdrem.grouping.observed import homes
from sdrem.machine.archive import check_writable, replacing
from sdrem.plots.networks import main_of
from sdrem.plots.style import colour
from sdrem.posterior.posterior import Posterior
from sdrem.words import describe_network, printable, without_column

from .candidates import CANDIDATES, Wording, chance, searchable
from .pictures import pictures

_LEVEL = 0.9
# With no relation named, a typed network's largest ones are listed.
_MOST_RELATIONS = 4
_SURPRISING_LINKS = 8
_SIMULATIONS = 20


def write_report(
    posterior: Posterior,
    path: str | PathLike[str],
    *,
    title: str | None = None,
    top: int = 10,
    relation: str | None = None,
    sources: Any = None,
    targets: Any = None,
    exclude: Any = None,
    known: bool | None = None,
    per_node: int | None = None,
    missing: float | None = None,
    progress: bool = False,
) -> None:
    """Write a fit's findings, checks and settings as one HTML page, which needs no other file and no network.

    `relation`, `sources`, `targets`, `exclude`, `known`, `per_node` and `missing` shape its lists of likely links,
    as in `Posterior.top_links`.

    Args:
        path: where to write. An existing file is replaced only by a whole one.
    """
    if not isinstance(posterior, Posterior):
        raise InputError(f"write_report takes a Posterior, not {type(posterior).__name__}; see sdrem.fit, sdrem.load")
    check_writable(path)
    titled = posterior.with_titles(short=True)
    asked = {"sources": sources, "targets": targets, "exclude": exclude}
    for side, key in enumerate(asked):
        if asked[key] is not None:
            vertices = posterior.network.vertices
            places = (
                posterior.network.locate(exclude)
                if key == "exclude"
                else vertices.chosen(key, asked[key], side).nonzero()[0]
            )
            asked[key] = titled.network.vertices.labels(places)
    asked |= {"known": known, "missing": missing, "level": _LEVEL, "explain": True}
    lists = _lists(titled, relation, whole_number("top", top, 1), asked | {"per_node": per_node}, progress)
    page = _render(titled, posterior, title, lists, asked, progress)
    with replacing(path) as file:
        file.write(page.encode(errors="backslashreplace"))


def _lists(posterior: Posterior, relation: str | None, top: int, asked: dict[str, Any], progress: bool) -> list[Any]:
    """For each relation that is shown and has candidates, its likely and its surprising links."""
    sizes = posterior.network.summary().get("relations", {}) if posterior.networks else {}
    names = (
        sorted(sizes, key=lambda name: -sizes[name])
        if sizes and not posterior.network.signed
        else [*(sizes or posterior.networks)]
    )
    found: list[dict[str, Any]] = []
    for name in [own] if (own := relation or posterior.focus) else names:
        table, quality = (
            posterior.top_links(top, relation=name, progress=progress, **asked),
            posterior.ranking_quality(name),
        )
        if len(table) or not sizes or (name == (own or names[-1]) and not found):
            hits = (
                posterior.expected_hits(table, relation=name, missing=asked["missing"])
                if len(table) and quality
                else None
            )
            surprising = posterior.surprising_links(_SURPRISING_LINKS, level=_LEVEL, relation=name, explain=True)
            network = posterior.networks.get(name, posterior.network)
            found.append(
                {
                    "name": name,
                    "network": network,
                    "missing": table,
                    "hits": hits,
                    "quality": quality,
                    "surprising": surprising,
                }
            )
        if sizes and len(found) == _MOST_RELATIONS:
            break
    return found


def _render(
    posterior: Posterior, plain: Posterior, title: str | None, lists: list[Any], asked: dict[str, Any], progress: bool
) -> str:
    """`posterior` is `plain` with titles in place of its ids."""
    communities = _communities(posterior) if (posterior.layers or posterior.level) and posterior.networks else []
    wording = Wording(plain, posterior, communities)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("sdrem.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": _number, "chance": chance, "colour": colour, "text": lambda x: printable(str(x))}
    environment.filters |= {"reasons": wording.reasons, "id": wording.id, "word": without_column}
    sampled = bool(posterior.settings["chains"])
    relations = [
        {
            "name": name,
            "network": network,
            "read": describe_network(network).splitlines(),
            "checks": posterior.predictive_checks(_SIMULATIONS, relation=name) if sampled else None,
        }
        for name, network in posterior.networks.items()
    ]
    typed = bool(relations and posterior.network.relation_names)
    searched = [own["name"] for own in (lists if typed and not posterior.network.signed else lists[:1])]
    script = (files("sdrem.report") / "templates" / "search.js").read_text(encoding="utf-8")
    return environment.get_template("report.html").render(
        relations=relations,
        title=title or "Links and communities",
        lists=lists,
        typed=typed,
        qualities=posterior.relation_quality() if typed and posterior.ranking_quality() else None,
        narrowed=any(asked[key] is not None for key in ("sources", "targets", "exclude", "known")),
        missing=asked["missing"],
        searchable=searchable(posterior, searched, asked, wording, progress) if lists else [],
        searched=searched,
        forecast=any(own["network"].timed and own["quality"] and not own["quality"].timeless for own in lists),
        repeats=any(own["quality"] and own["quality"].repeats for own in lists),
        candidates=CANDIDATES,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        communities=communities,
        grouped=posterior.level is not None,
        advice=posterior.advice(),
        diagnostics=posterior.diagnostics() if sampled else None,
        sampled=sampled,
        coefficients=posterior.coefficients(_LEVEL) if posterior.terms else None,
        components=posterior.variance_components(_LEVEL),
        pictures=pictures(plain),
        settings=posterior.settings,
        level=f"{_LEVEL:.0%}",
        simulations=_SIMULATIONS,
    )


def _communities(posterior: Posterior) -> list[dict[str, Any]]:
    """The rows of the summary, largest first, each with those of its `parts` if it has several."""

    def rows(fit: Posterior) -> list[dict[str, Any]]:
        return [
            {"name": "", "minor": False} | row | {"parts": []}
            for row in fit.community_summary().reset_index().to_dict("records")
        ]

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
