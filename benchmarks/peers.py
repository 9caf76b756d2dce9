"""Graph neural networks from PyTorch Geometric, for comparison. Needs the `bench` extra."""

import numpy as np
import torch
from torch_geometric.nn import VGAE, GCNConv

from sdrem import Network


class _Encoder(torch.nn.Module):
    def __init__(self, features: int) -> None:
        super().__init__()
        self.hidden = GCNConv(features, 32, cached=True)
        self.mean, self.log_sd = GCNConv(32, 16, cached=True), GCNConv(32, 16, cached=True)

    def forward(self, features: torch.Tensor, links: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        hidden = self.hidden(features, links).relu()
        return self.mean(hidden, links), self.log_sd(hidden, links)


def vgae(network: Network, seed: int = 0, epochs: int = 200) -> np.ndarray:
    """Each vertex's embedding after training a VGAE (32, 16) on dense features, with Adam at a rate of 0.01."""
    torch.manual_seed(seed)
    features = torch.tensor(network.features.toarray(), dtype=torch.float32)
    once = torch.tensor(network.links.T, dtype=torch.long)
    both = torch.cat([once, once.flip(0)], dim=1)
    model = VGAE(_Encoder(features.shape[1]))
    optimiser = torch.optim.Adam(model.parameters(), lr=0.01)
    for _ in range(epochs):
        optimiser.zero_grad()
        loss = model.recon_loss(model.encode(features, both), once) + model.kl_loss() / network.n_vertices
        loss.backward()
        optimiser.step()
    with torch.no_grad():
        return model.eval().encode(features, both).numpy()
