"""The dataset format, its validation, calendars and weather."""
