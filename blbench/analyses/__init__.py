"""One package for each analysis: its function (`api.py`), computation, result and report."""
