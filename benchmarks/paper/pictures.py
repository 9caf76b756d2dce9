"""The paper's pictures of memberships, B and Lambda."""

from pathlib import Path

from matplotlib.figure import Figure

import sdrem
from sdrem import plots

from . import networks
from .cells import Cell, divide, fit


def draw(cell: Cell, folder: Path) -> Path:
    """Draw the fit of a cell with three layers. The fit is kept in `folder`, and so is the picture."""
    saved, picture = folder / f"{cell.name}.sdrem", folder / "structure.png"
    if not saved.exists():
        fit(divide(networks.load(cell.network), cell)[0], cell).save(saved)
    posterior, figure = sdrem.load(saved), Figure((15, 6.6), layout="constrained")
    upper, lower = figure.subplots(2, 4)
    for layer, ax in zip(posterior.layers, upper[:3], strict=True):
        plots.memberships(posterior, layer, ax=ax)
    plots.latent_counts(posterior, ax=upper[3])
    plots.adjacency(posterior, ax=lower[0])
    for name, ax in zip(posterior.propagations, lower[1:3], strict=True):
        plots.influence(posterior, name, ax=ax)
    plots.compatibility(posterior, ax=lower[3])
    figure.savefig(picture, dpi=80)
    return picture
