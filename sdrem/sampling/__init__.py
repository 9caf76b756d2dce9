"""Run chains of sweeps, keep a bounded record of each, and pool what they found."""
