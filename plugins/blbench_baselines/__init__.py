"""The baselines that ship with blbench."""
