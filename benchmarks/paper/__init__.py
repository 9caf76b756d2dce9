"""The experiments of Fan et al. (2019), and the comparison under the protocol of Zhou (2015)."""
