"""Run chains of sweeps, and keep a bounded record of each."""
