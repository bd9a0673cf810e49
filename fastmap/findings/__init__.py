"""What is in doubt about a map, and what to try. `docs/report.md` lists the codes."""
