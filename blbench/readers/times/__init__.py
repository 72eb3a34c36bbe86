"""When each row of a table is: stamps, lengths, clocks and time zones."""
