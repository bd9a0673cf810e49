"""The likelihood of a map. Nothing here changes its arguments or draws a random number."""
