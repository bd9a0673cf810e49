"""Changes to a map that a sweep cannot make. Each only proposes; `fit.search` judges."""
