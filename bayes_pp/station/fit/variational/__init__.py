"""The random-score model, fitted by variational inference. docs/random-effects.md describes it."""
