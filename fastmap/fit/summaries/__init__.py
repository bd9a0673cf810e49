"""What is reported of a fitted group."""
