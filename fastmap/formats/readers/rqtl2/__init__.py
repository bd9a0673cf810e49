"""R/qtl2: a control file, and the tables that it names."""
