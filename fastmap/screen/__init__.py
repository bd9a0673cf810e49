"""First stage: settle the kind of cross, and choose the markers and individuals to map."""
