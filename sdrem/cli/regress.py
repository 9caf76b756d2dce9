"""The command for regression."""

import json
import sys
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import sdrem
from sdrem.words import describe_network, printable

from .options import AsJson, Force, InputFlags, RegressionFlags, Scheduler, with_flag_groups
from .output import check_out

if TYPE_CHECKING:
    import pandas as pd


@with_flag_groups
def regress(
    source: InputFlags,
    formula: Annotated[
        str, Argument(metavar="FORMULA", help="Such as 'same(office) + gap(age) + cowork'.", show_default=False)
    ],
    settings: RegressionFlags,
    level: Annotated[float, Option(min=0.01, max=0.999, metavar="SHARE", help="Of the intervals.")] = 0.9,
    out: Annotated[Path | None, Option(metavar="FIT", help="Where to save the fit.", show_default=False)] = None,
    resume: Annotated[bool, Option("--resume", help="Go on from the checkpoint of --out, or take more draws.")] = False,
    as_csv: Annotated[bool, Option("--csv", help="Print the coefficients as CSV instead of text.")] = False,
    as_json: AsJson = False,
    scheduler: Scheduler = None,
    force: Force = False,
) -> None:
    """Estimate the effects of covariates on links, beside hidden communities.

    The formula adds up same(column), gap(column), sender(column) and receiver(column) for columns of --nodes, and the
    names of columns of --pairs.
    """
    from sdrem.formulas.parsing import parse
    from sdrem.machine.workers import dask_client

    if as_csv and as_json:
        raise sdrem.InputError("give --csv or --json, but not both")
    if as_csv and all(term.function == "offset" for term in parse(formula)):
        raise sdrem.InputError("the formula has no coefficients for --csv to print; leave that out, or give --json")
    if out is not None:
        check_out(out, "fit", force, *source.files, settings.pairs)
    progress = sys.stderr.isatty()
    network = sdrem.read_network(**vars(source), progress=progress)
    print(describe_network(network, brief=True), file=sys.stderr)
    running: dict[str, Any] = {"out": out, "resume": resume, "progress": progress}
    tables: dict[str, Any] = {"nodes": source.nodes, "nodes_options": source.nodes_options}
    with dask_client(scheduler) as executor:
        posterior = sdrem.regress(network, formula, **tables, **vars(settings), **running, executor=executor)
    if out is not None:
        print(f"Saved {out}", file=sys.stderr)
    if as_csv:
        sys.stdout.write(posterior.coefficients(level).to_csv(float_format="%.6g", lineterminator="\n"))
    elif as_json:
        rows = {
            name: table.reset_index().to_json(orient="records") for name, table in _tables(posterior, level).items()
        }
        print(json.dumps({name: json.loads(text) for name, text in rows.items()}))
    else:
        print(describe_regression(posterior, level))


def _tables(posterior: "sdrem.Posterior", level: float) -> dict[str, "pd.DataFrame"]:
    """Those that the fit has."""
    tables = {"coefficients": posterior.coefficients(level)} if posterior.terms else {}
    components = posterior.variance_components(level)
    return tables | ({"variance_components": components} if len(components) else {})


def describe_regression(posterior: "sdrem.Posterior", level: float = 0.9) -> str:
    """The coefficients and the variance components as text, and whether they can be quoted."""
    parts = []
    for table in _tables(posterior, level).values():
        shown = table.drop(columns=["rate_ratio_lower", "rate_ratio_upper", "converged"], errors="ignore")
        shown[""] = ["" if has else "not converged" for has in table.converged]
        formats = {"rate_ratio": "{:#.4g}".format, "r_hat": "{:.3f}".format, "ess": "{:,.0f}".format}
        text = (
            shown.rename(index=printable).rename_axis(None).to_string(float_format="{:.3g}".format, formatters=formats)
        )
        parts.append("\n".join(line.rstrip() for line in text.splitlines()))
    notes = [f"lower and upper bound a {100 * level:g}% interval."] if parts else []
    notes += [finding.text for finding in posterior.advice() if finding.topic in ("coefficients", "regression")]
    return "\n\n".join([*parts, textwrap.fill(" ".join(notes), 100)])
