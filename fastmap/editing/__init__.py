"""Change a finished map: edit it, or extend it by new markers and offspring."""
