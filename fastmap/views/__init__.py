"""Tables and the summary, as functions of a `Model` and its evidence."""
