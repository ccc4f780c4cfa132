"""One model of demand at every station of a network. docs/demand.md describes it."""
