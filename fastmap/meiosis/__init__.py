"""How homologs pass from parents to offspring: the kinds of cross, their chains, and families."""
