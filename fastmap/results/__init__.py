"""The finished map: its type, its tables as CSV, and its folder on disk."""
