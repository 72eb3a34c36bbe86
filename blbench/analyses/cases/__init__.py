"""Writing out the cases of a study, for a method that runs elsewhere."""
