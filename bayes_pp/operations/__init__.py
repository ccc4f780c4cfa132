"""What an operator does with the fits."""
