"""Evaluations and evidence in words, for a terminal."""

import statistics
from typing import TYPE_CHECKING, Any

from sdrem.errors import InputError
from sdrem.words import printable

if TYPE_CHECKING:
    from sdrem.evaluation import Evaluation
    from sdrem.posterior.posterior import Posterior

# Each score's label, and the baseline that it is shown beside.
_SCORES = {
    "auc": ("AUC", "adamic_adar"),
    "average_precision": ("average precision", "adamic_adar"),
    "hits_at_10": ("Hits@10", "adamic_adar"),
    "hits_at_100": ("Hits@100", "adamic_adar"),
    "mrr": ("MRR", "adamic_adar"),
    "negative_log_likelihood": ("negative log-likelihood", "degree_only"),
    "calibration_error": ("calibration error", "degree_only"),
    "link_ratio": ("predicted / true links", "degree_only"),
}
_BASELINES = {"adamic_adar": "Adamic-Adar", "degree_only": "degree only"}


def describe_relations(table: Any, most: int | None = None) -> str:
    """A frame with a row for each relation, or its first rows."""
    shown = table.head(most or len(table)).rename(index=printable).rename_axis(None)
    more = f"\nand {len(table) - len(shown):,} more, which sdrem diagnose lists" * (len(shown) < len(table))
    return shown.to_string(float_format="{:.3f}".format, na_rep="") + more


def _describe_typed(evaluation: "Evaluation", focus: str | None) -> str:
    import pandas as pd

    rows = sorted(evaluation.relations.items(), key=lambda row: (row[0] != focus, -row[1]["ranked_links"]))
    rows.insert(bool(focus), ("all relations", {name: evaluation[name] for name in rows[0][1]}))
    table = pd.DataFrame([row for _, row in rows], [name for name, _ in rows]).astype({"ranked_links": int})
    text = f"Filtered ranks, from both ends of each link\n{describe_relations(table)}"
    if "sign_auc" in evaluation.replicates[0]:
        text += f"\n\nSigns: AUC {evaluation['sign_auc']:.3f}, macro F1 {evaluation['sign_macro_f1']:.3f}"
        text += f"; by the target's share of negative links, AUC {evaluation['reputation_sign_auc']:.3f}"
    return text


def describe_evaluation(evaluation: "Evaluation", focus: str | None = None) -> str:
    """Each score's mean, and its standard deviation over replicates if there are several."""
    from sdrem.evaluation.heuristics import NAMES

    count = len(evaluation.replicates)

    def cell(name: str) -> str:
        spread = f" ({statistics.stdev(r[name] for r in evaluation.replicates):.2g})" if count > 1 else ""
        return f"{evaluation[name]:#.4g}{spread}"

    splits = f"mean (sd) of {count} splits" if count > 1 else "one split"
    lines = [f"Protocol {evaluation.protocol}, {splits}, {evaluation['seconds']:.1f} s a fit"]
    if evaluation.relations:
        return f"{lines[0].replace(' (sd)', '')}\n\n{_describe_typed(evaluation, focus)}"
    lines.append(f"\n{'Among all candidates':<26}{'MRR':<22}Hits@20")
    for prefix, label in {"": "model", **{f"{name}_": label for name, label in NAMES.items()}}.items():
        if f"{prefix}mrr_all" in evaluation.replicates[0]:
            lines.append(f"{label:<26}{cell(f'{prefix}mrr_all'):<22}{cell(f'{prefix}hits_at_20_all')}")
    for baseline, title in _BASELINES.items():
        lines.append(f"\n{'Among the held-out pairs':<26}{'model':<22}{title}")
        for name, (label, beside) in _SCORES.items():
            if beside == baseline:
                lines.append(f"{label:<26}{cell(name):<22}{cell(f'{baseline}_{name}')}")
    if "count_rmse" in evaluation.replicates[0]:
        lines.append(f"\n{'Counts of those pairs':<26}model")
        lines.append(f"{'negative log-likelihood':<26}{cell('count_negative_log_likelihood')}")
        lines.append(f"{'root mean square error':<26}{cell('count_rmse')}")
    return "\n".join(lines)


def describe_evidence(posterior: "Posterior") -> str:
    """The log marginal likelihood of a tempered fit, or why there is none."""
    try:
        value, error = posterior.log_evidence()
    except InputError as refusal:
        return f"There is no log evidence: {refusal}."
    return f"The log evidence is {value:,.2f}, with a standard error of {error:.2f}."
