"""Study settings, admissible days, proxy days and the cases that follow from them."""
