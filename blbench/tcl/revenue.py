"""Revenue from reserve markets, and the costs that it can bear (Mathieu, 2012, 5.5.1 and 5.6.2).

Section 5.5.1 swaps its two energy limits. The ones here are those that give its Table 5.4.
"""

# How long each service must be sustained, and the middle of the range that the thesis quotes for
# its present value over ten years, in dollars per kW.
DISCHARGE_HOURS = {"regulation": 0.25, "load-following": 2.0}
PRESENT_VALUE_PER_KW = {"regulation": 1397.5, "load-following": 800.0}
REVENUE_YEARS, REVENUE_RATE = 10, 0.1275
EQUIPMENT_YEARS, EQUIPMENT_RATE = 20, 0.10


def service_kw(service: str, energy_kwh: float, increase_kw: float, decrease_kw: float) -> float:
    """The power that can be offered both up and down, for as long as the service needs."""
    return min(energy_kwh / DISCHARGE_HOURS[service], increase_kw, decrease_kw)


def _annuity(rate: float, years: int) -> float:
    return rate / (1 - (1 + rate) ** -years)


def yearly_revenue(present_value: float) -> float:
    """The level nominal payment that has this present value."""
    return present_value * _annuity(REVENUE_RATE, REVENUE_YEARS)


def break_even_yearly_cost(revenue_per_year: float, capital_cost: float) -> float:
    """What is left each year to run the programme and pay the customer."""
    return revenue_per_year - capital_cost * _annuity(EQUIPMENT_RATE, EQUIPMENT_YEARS)


def break_even_capital_cost(revenue_per_year: float) -> float:
    """The most that equipment may cost, if it costs nothing to run."""
    return revenue_per_year / _annuity(EQUIPMENT_RATE, EQUIPMENT_YEARS)
