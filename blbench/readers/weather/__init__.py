"""Tables of weather to observations in UTC and Celsius."""
