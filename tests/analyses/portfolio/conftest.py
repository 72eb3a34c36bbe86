from tests.analyses.forecast.conftest import forecast, make_dataset, portfolio

__all__ = ["forecast", "make_dataset", "portfolio"]
