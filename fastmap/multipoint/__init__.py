"""The multipoint fit: order, centimorgans and phase from a hidden Markov model."""
