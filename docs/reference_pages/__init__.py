"""The pages that `docs/make_reference.py` writes, one module for each."""
