"""Estimators that maximise the paper's penalised likelihood, in which the scores are free."""
