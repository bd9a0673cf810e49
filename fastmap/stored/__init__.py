"""Open a stored result, of this release or of any earlier one."""
