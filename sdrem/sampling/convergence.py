"""Rank-normalised split R-hat and bulk effective sample size (Vehtari et al. 2021), for (chains, draws) arrays."""

import numpy as np

from sdrem.kernels.compiler import Reals

#: A quantity can be quoted once its R-hat is below the first of these, and its effective size reaches the second.
MIXED, ENOUGH_DRAWS = 1.05, 100


def _normal_scores(draws: Reals) -> Reals:
    """Each chain cut in two, and each value replaced by the normal quantile of its rank."""
    from scipy.special import ndtri

    half = draws.shape[1] // 2
    halves = np.vstack([draws[:, :half], draws[:, -half:]])
    _, level, repeats = np.unique(halves.ravel(), return_inverse=True, return_counts=True)
    ranks = (np.cumsum(repeats) - (repeats - 1) / 2)[level]
    return ndtri((ranks - 0.375) / (halves.size + 0.25)).reshape(halves.shape)


def _usable(draws: Reals) -> bool:
    return draws.shape[1] >= 4 and bool(np.isfinite(draws).all() and np.ptp(draws) > 0)


def r_hat(draws: Reals) -> float:
    """How much wider all the draws are spread than those of one half-chain; 1 if they agree. NaN if it cannot tell."""
    if not _usable(draws):
        return np.nan

    def of(scores: Reals) -> float:
        within = max(scores.var(axis=1, ddof=1).mean(), 1e-300)
        return np.sqrt(1 - 1 / scores.shape[1] + scores.mean(axis=1).var(ddof=1) / within)

    return float(max(of(_normal_scores(draws)), of(_normal_scores(np.abs(draws - np.median(draws))))))


def effective_size(draws: Reals) -> float:
    """How many independent draws these are worth. NaN if it cannot tell."""
    if not _usable(draws):
        return np.nan
    scores = _normal_scores(draws)
    length = scores.shape[1]
    spectrum = np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * length)
    covariance = np.fft.irfft(np.abs(spectrum) ** 2)[:, :length].mean(axis=0) / length
    spread = covariance[0] + scores.mean(axis=1).var(ddof=1)
    correlation = 1 - (covariance[0] * length / (length - 1) - covariance) / spread
    correlation[0] = 1.0
    # Geyer's initial monotone sequence: pairs of lags count while they are positive, and none for more than the last.
    pairs = correlation[: max(length - 1, 2) // 2 * 2].reshape(-1, 2).sum(axis=1)
    end = int(np.argmax(np.append(pairs[:-1] <= 0, True)))
    # The even lag of the pair that ends it lowers the estimate's variance for antithetic chains.
    last = correlation[2 * end] if pairs[end] >= 0 else max(correlation[2 * end], 0)
    time = 2 * np.minimum.accumulate(pairs[:end]).sum() - 1 + last
    return float(scores.size / max(time, 1 / np.log10(scores.size)))


def worst_entry(draws: Reals) -> Reals:
    """(chains, draws) of the entry of an array with the largest R-hat. The plain R-hat picks 30 to be looked at."""
    flat, half = draws.reshape(*draws.shape[:2], -1), max(draws.shape[1] // 2, 1)
    halves = np.concatenate([flat[:, :half], flat[:, -half:]])
    ratios = halves.mean(axis=1).var(axis=0) / (
        halves.var(axis=1).mean(axis=0) + 1e-12 * halves.var(axis=(0, 1)) + 1e-30
    )
    suspects = (flat[:, :, n].astype(float) for n in np.argsort(-ratios)[:30])
    return max(suspects, key=lambda own: np.nan_to_num(r_hat(own)))
